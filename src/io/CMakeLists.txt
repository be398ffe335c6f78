find_package(FastFloat REQUIRED)
find_package(Iconv REQUIRED)
find_package(ZLIB REQUIRED)

add_library(tilefit_io SHARED)
tilefit_add_unit(tilefit_io table
  common/text.cc
  cells/columns.cc
  cells/find_times.cc
  cells/heading.cc
  cells/rows.cc
  cells/stamps.cc
  cells/table.cc
  cells/times.cc
  table/clouds.cc
  table/matrix.cc
  table/readings.cc
  table/rewrite.cc
  table/roles.cc
  table/samples.cc
  table/series.cc
  table/writer.cc)
tilefit_add_unit(tilefit_io io
  common/axes.cc
  common/formats.cc
  common/output_set.cc
  common/packing.cc
  common/stored_shape.cc
  npy/npy.cc
  claims.cc
  decoded_source.cc
  input.cc
  journal.cc
  listed_points.cc
  make_scene.cc
  output.cc
  row_outputs.cc
  sensor_scene.cc
  stamp.cc
  unpack.cc)
tilefit_add_unit(tilefit_io jobs
  jobs/fit_file.cc
  jobs/fit_files.cc
  jobs/judge_sensors.cc
  jobs/layers.cc
  jobs/station_table.cc
  jobs/use_model.cc)
add_library(tilefit::io ALIAS tilefit_io)
tilefit_configure_internal(tilefit_io)
tilefit_optimise_lightly(tilefit_io)
tilefit_limit_exports(tilefit_io)
set_target_properties(tilefit_io PROPERTIES
  EXPORT_NAME io VERSION ${PROJECT_VERSION} SOVERSION ${TILEFIT_SOVERSION} INSTALL_RPATH "$ORIGIN")
target_link_libraries(tilefit_io PUBLIC tilefit PRIVATE FastFloat::fast_float Iconv::Iconv ZLIB::ZLIB)

# Each of these is optional; without it, its formats give a clear error.
find_package(PkgConfig REQUIRED)
function(tilefit_add_format name library)
  pkg_check_modules(${library} IMPORTED_TARGET ${library})
  if(${library}_FOUND)
    tilefit_add_plugin(${name})
    tilefit_add_unit(tilefit_${name} ${name} ${ARGN})
    tilefit_optimise_lightly(tilefit_${name})
    target_link_libraries(tilefit_${name} PRIVATE tilefit_io PkgConfig::${library})
  endif()
endfunction()
tilefit_add_format(netcdf netcdf
  netcdf/classic.cc netcdf/edit.cc netcdf/features.cc netcdf/file.cc netcdf/read.cc
  netcdf/unpacker.cc netcdf/variable.cc netcdf/write.cc)
tilefit_add_format(gdal gdal
  raster/ascii_grid.cc raster/edit.cc raster/open.cc raster/read.cc raster/staging.cc
  raster/write.cc raster/zarr.cc)
tilefit_add_format(fits cfitsio fits/source.cc fits/write.cc)
tilefit_add_format(picture cairo picture/draw.cc)
