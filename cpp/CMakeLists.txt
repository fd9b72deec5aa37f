file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
add_library(steadfit STATIC ${sources})
add_library(steadfit::steadfit ALIAS steadfit)
target_compile_features(steadfit PUBLIC cxx_std_17)
target_include_directories(steadfit PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
                                    PRIVATE src)
set_target_properties(steadfit PROPERTIES POSITION_INDEPENDENT_CODE ON)
steadfit_flags(steadfit)
include(${PROJECT_SOURCE_DIR}/cmake/simd.cmake)
steadfit_simd_kernels(steadfit)

# Most of a small file's time goes into the standard headers and their templates. So the headers
# are parsed once, and the files that match one pattern below are compiled as one.
target_precompile_headers(steadfit PRIVATE src/runtime/precompiled.hpp)
function(steadfit_unit name pattern)
  list(FILTER sources INCLUDE REGEX "/src/(${pattern})[^/]*\\.cpp$")
  list(FILTER sources EXCLUDE REGEX "_kernel\\.cpp$")
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${name})
endfunction()
steadfit_unit(estimators "estimators/")
steadfit_unit(lipschitz "lipschitz/")
steadfit_unit(local "local/")
steadfit_unit(neighbors "neighbors/")
steadfit_unit(runtime "runtime/")
steadfit_unit(fit "robust/(fit|auto_values)")
foreach(stage statistics data noise model constrain guard smooth screen season table merge live)
  steadfit_unit(${stage} "robust/${stage}/")
endforeach()

find_package(Threads REQUIRED)
target_link_libraries(steadfit PRIVATE Threads::Threads)

if(STEADFIT_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()
if(STEADFIT_OPENMP AND OpenMP_CXX_FOUND)
  set(threading src/runtime/team.cpp src/runtime/plain_team.cpp src/runtime/thread_limit.cpp)
  set_source_files_properties(${threading} PROPERTIES
    COMPILE_FLAGS "${OpenMP_CXX_FLAGS}" INCLUDE_DIRECTORIES "${OpenMP_CXX_INCLUDE_DIRS}"
    SKIP_PRECOMPILE_HEADERS ON SKIP_UNITY_BUILD_INCLUSION ON)
  target_link_libraries(steadfit INTERFACE $<LINK_ONLY:OpenMP::OpenMP_CXX>)
  # GCC has this function while reporting an OpenMP version that lacks it, so try to link it.
  include(CheckCXXSourceCompiles)
  set(CMAKE_REQUIRED_LIBRARIES OpenMP::OpenMP_CXX)
  check_cxx_source_compiles("
    #include <omp.h>
    #include <pthread.h>
    #if defined(KMP_VERSION_MAJOR) || defined(_WIN32)
    #error pausing does not release the threads of libomp, and Windows has no fork
    #endif
    int main() { return omp_pause_resource_all(omp_pause_soft) + pthread_atfork(0, 0, 0); }"
    STEADFIT_PAUSE_BEFORE_FORK)
  if(STEADFIT_PAUSE_BEFORE_FORK)
    set_property(SOURCE ${threading} PROPERTY COMPILE_DEFINITIONS STEADFIT_PAUSE_BEFORE_FORK)
  endif()
endif()
