include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/steadfit)

install(TARGETS steadfit EXPORT steadfit-targets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY cpp/include/steadfit TYPE INCLUDE)
install(EXPORT steadfit-targets NAMESPACE steadfit:: DESTINATION ${package_dir})

# The library is static, so whoever links it must find what it links.
get_target_property(linked steadfit INTERFACE_LINK_LIBRARIES)
set(uses_openmp OFF)
if(linked MATCHES "OpenMP::")
  set(uses_openmp ON)
endif()

configure_package_config_file(cmake/steadfit-config.cmake.in steadfit-config.cmake
                              INSTALL_DESTINATION ${package_dir})
write_basic_package_version_file(steadfit-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/steadfit-config.cmake
              ${PROJECT_BINARY_DIR}/steadfit-config-version.cmake
        DESTINATION ${package_dir})
