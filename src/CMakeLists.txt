add_library(tilefit SHARED
  adaptive.cc
  basis.cc
  bytes.cc
  cascade.cc
  chunk.cc
  codes.cc
  decode.cc
  driver.cc
  engine.cc
  evaluator.cc
  field.cc
  file.cc
  fit_batch.cc
  grid_domain.cc
  grid_field.cc
  list_field.cc
  lookup.cc
  merge_blocks.cc
  merge_sites.cc
  model.cc
  model_file.cc
  noise.cc
  packing.cc
  patch.cc
  plugin.cc
  point_domain.cc
  point_field.cc
  render.cc
  resample.cc
  runtime.cc
  self_test.cc
  settings.cc
  sites.cc
  solver.cc
  space.cc
  structure.cc
  verify.cc
  view_source.cc
  wb_plan.cc)
add_library(tilefit::tilefit ALIAS tilefit)
tilefit_configure_internal(tilefit)
tilefit_limit_exports(tilefit)
set_target_properties(tilefit PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${TILEFIT_SOVERSION})
set_source_files_properties(engine.cc PROPERTIES COMPILE_DEFINITIONS TILEFIT_VERSION="${PROJECT_VERSION}")
target_link_libraries(tilefit PRIVATE
  tilefit_cpu Eigen3::Eigen TBB::tbb Threads::Threads zstd::libzstd_shared ${XXHASH_LIBRARY} ${CMAKE_DL_LIBS})
