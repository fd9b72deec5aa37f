find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.13 CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
# Link-time optimisation has nothing to gain in glue code, and one unit parses pybind11 only once.
pybind11_add_module(_core NO_EXTRAS ${sources})
set_target_properties(_core PROPERTIES UNITY_BUILD ON CXX_EXTENSIONS OFF)
target_include_directories(_core PRIVATE ../src)
target_compile_definitions(_core PRIVATE STEADFIT_VERSION="${PROJECT_VERSION}")
target_link_libraries(_core PRIVATE steadfit::steadfit)
steadfit_warnings(_core)

install(TARGETS _core DESTINATION steadfit COMPONENT python EXCLUDE_FROM_ALL)
