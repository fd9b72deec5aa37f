# Defines Catch2::Catch2 from the first of: an installed package, a bare header, a pinned download.
find_package(Catch2 2.13 QUIET)
if(Catch2_FOUND)
  return()
endif()

find_path(CATCH2_INCLUDE_DIR catch2/catch.hpp)
if(NOT CATCH2_INCLUDE_DIR)
  include(FetchContent)
  set(CATCH2_INCLUDE_DIR ${PROJECT_BINARY_DIR}/catch2-download)
  FetchContent_Declare(catch2
    URL https://github.com/catchorg/Catch2/releases/download/v2.13.10/catch.hpp
    URL_HASH SHA256=3725c0f0a75f376a5005dde31ead0feb8f7da7507644c201b814443de8355170
    DOWNLOAD_NO_EXTRACT TRUE
    SOURCE_DIR ${CATCH2_INCLUDE_DIR}/catch2)
  FetchContent_MakeAvailable(catch2)
endif()
add_library(Catch2::Catch2 INTERFACE IMPORTED)
target_include_directories(Catch2::Catch2 INTERFACE ${CATCH2_INCLUDE_DIR})
