find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.13 CONFIG REQUIRED)

# One unit parses pybind11 only once. It is the longest to compile, and Ninja starts with the files
# that have most steps after them; as part of the module itself, it would run last and alone.
# So it would if this archive linked the library.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
set_source_files_properties(${sources} PROPERTIES UNITY_GROUP bindings)
add_library(steadfit_bindings STATIC ${sources})
steadfit_flags(steadfit_bindings)
set_target_properties(steadfit_bindings PROPERTIES
  POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
target_include_directories(steadfit_bindings PRIVATE ../include ../src)
target_compile_features(steadfit_bindings PRIVATE cxx_std_17)
target_compile_definitions(steadfit_bindings PRIVATE STEADFIT_VERSION="${PROJECT_VERSION}")
target_link_libraries(steadfit_bindings PRIVATE pybind11::module)
# Glue code gains nothing from more optimisation, at compile time or at link time.
target_compile_options(steadfit_bindings PRIVATE $<IF:$<BOOL:${MSVC}>,/bigobj,-O1>)

pybind11_add_module(_core NO_EXTRAS $<TARGET_OBJECTS:steadfit_bindings>)
target_link_libraries(_core PRIVATE steadfit_bindings steadfit::steadfit)

install(TARGETS _core DESTINATION steadfit COMPONENT python EXCLUDE_FROM_ALL)
