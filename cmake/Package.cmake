# `cmake --install`, find_package(tilefit), and the .deb.
include(CMakePackageConfigHelpers)

set(libraries tilefit)
if(TILEFIT_IO)
  list(APPEND libraries tilefit_io)
  install(TARGETS tilefit_program)
endif()
install(TARGETS ${libraries} EXPORT tilefit)
install(DIRECTORY include/tilefit TYPE INCLUDE)
install(DIRECTORY docs TYPE DOC)
install(FILES README.md TYPE DOC)

# The libraries are shared and their headers use only the standard library, so the exported targets
# are the whole of the configuration.
set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/tilefit)
install(EXPORT tilefit NAMESPACE tilefit:: FILE tilefit-config.cmake DESTINATION ${config_dir})
write_basic_package_version_file(tilefit-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/tilefit-config-version.cmake DESTINATION ${config_dir})

if(PROJECT_IS_TOP_LEVEL)
  # For a wheel that is made from this build.
  export(TARGETS tilefit NAMESPACE tilefit:: FILE ${PROJECT_BINARY_DIR}/tilefit-build.cmake)

  set(CPACK_GENERATOR DEB)
  set(CPACK_STRIP_FILES ON)
  set(CPACK_PACKAGE_CONTACT "The tilefit project")
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  # Debian 12's names. They are listed, since a scan would make CUDA's libraries a requirement.
  set(depends libc6 libstdc++6 libfmt9 libtbb12 libxxhash0 libzstd1 zlib1g)
  foreach(pair netcdf:libnetcdf19 gdal:libgdal32 fits:libcfitsio10 picture:libcairo2 picture:fonts-dejavu-core)
    string(REPLACE ":" ";" pair ${pair})
    list(POP_FRONT pair plugin)
    if(TARGET tilefit_${plugin})
      list(APPEND depends ${pair})
    endif()
  endforeach()
  if(TILEFIT_HAS_MPI)
    list(APPEND depends libopenmpi3)
  endif()
  list(JOIN depends ", " CPACK_DEBIAN_PACKAGE_DEPENDS)
  include(CPack)
endif()
