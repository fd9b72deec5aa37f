file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
add_library(steadfit STATIC ${sources})
add_library(steadfit::steadfit ALIAS steadfit)
target_compile_features(steadfit PUBLIC cxx_std_17)
target_include_directories(steadfit PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
                                    PRIVATE src)
set_target_properties(steadfit PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_EXTENSIONS OFF)
steadfit_warnings(steadfit)
include(${PROJECT_SOURCE_DIR}/cmake/simd.cmake)
steadfit_simd_kernels(steadfit)
if(NOT MSVC)
  # Neither flag changes a value; they let loops with sqrt and comparisons vectorise.
  target_compile_options(steadfit PRIVATE -fno-math-errno -fno-trapping-math)
endif()

find_package(Threads REQUIRED)
target_link_libraries(steadfit PRIVATE Threads::Threads)

if(STEADFIT_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()
if(STEADFIT_OPENMP AND OpenMP_CXX_FOUND)
  # One file holds all the threading, so switching OpenMP on or off recompiles only that file.
  set(threading src/runtime/workers.cpp)
  set_source_files_properties(${threading} PROPERTIES
    COMPILE_FLAGS "${OpenMP_CXX_FLAGS}" INCLUDE_DIRECTORIES "${OpenMP_CXX_INCLUDE_DIRS}")
  target_link_libraries(steadfit INTERFACE $<LINK_ONLY:OpenMP::OpenMP_CXX>)
  # GCC has this function while reporting an OpenMP version that lacks it, so try to link it.
  include(CheckCXXSourceCompiles)
  set(CMAKE_REQUIRED_LIBRARIES OpenMP::OpenMP_CXX)
  check_cxx_source_compiles("
    #include <omp.h>
    #include <pthread.h>
    #ifdef KMP_VERSION_MAJOR
    #error libomp survives a fork by itself
    #endif
    int main() { return omp_pause_resource_all(omp_pause_soft) + pthread_atfork(0, 0, 0); }"
    STEADFIT_PAUSE_BEFORE_FORK)
  if(STEADFIT_PAUSE_BEFORE_FORK)
    set_property(SOURCE ${threading} PROPERTY COMPILE_DEFINITIONS STEADFIT_PAUSE_BEFORE_FORK)
  endif()
endif()
