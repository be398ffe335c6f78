find_package(FastFloat REQUIRED)

add_library(tilefit_io SHARED
  fit_file.cc
  formats.cc
  input.cc
  journal.cc
  npy.cc
  output.cc
  scene.cc
  table.cc
  table_columns.cc
  table_writer.cc
  text.cc
  use_model.cc)
add_library(tilefit::io ALIAS tilefit_io)
tilefit_configure_internal(tilefit_io)
tilefit_limit_exports(tilefit_io)
set_target_properties(tilefit_io PROPERTIES
  EXPORT_NAME io VERSION ${PROJECT_VERSION} SOVERSION ${TILEFIT_SOVERSION} INSTALL_RPATH "$ORIGIN")
target_link_libraries(tilefit_io PUBLIC tilefit PRIVATE FastFloat::fast_float)

# Each of these is optional; without it, its formats give a clear error.
find_package(PkgConfig REQUIRED)
function(tilefit_add_format name library)
  pkg_check_modules(${library} IMPORTED_TARGET ${library})
  if(${library}_FOUND)
    tilefit_add_plugin(${name} ${ARGN})
    target_link_libraries(tilefit_${name} PRIVATE tilefit_io PkgConfig::${library})
  endif()
endfunction()
tilefit_add_format(netcdf netcdf netcdf_read.cc netcdf_write.cc)
tilefit_add_format(gdal gdal gdal_read.cc gdal_write.cc)
tilefit_add_format(picture cairo picture.cc)
