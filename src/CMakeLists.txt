add_library(tilefit SHARED)
tilefit_add_unit(tilefit model
  base/bytes.cc
  base/file.cc
  base/plugin.cc
  geometry/basis.cc
  geometry/space.cc
  model/chunk.cc
  model/evaluator.cc
  model/lookup.cc
  model/model.cc
  model/model_file.cc
  model/patch.cc
  model/resample.cc
  sites/merge_sites.cc
  sites/sites.cc)
tilefit_add_unit(tilefit solve
  readings/budget.cc
  readings/field.cc
  readings/grid_field.cc
  readings/list_field.cc
  readings/point_field.cc
  readings/settings.cc
  readings/view_source.cc
  solve/cascade.cc
  solve/codes.cc
  solve/device_grid.cc
  solve/gpus.cc
  solve/held_grid.cc
  solve/open_cuda.cc
  solve/packing.cc
  solve/runtime.cc
  solve/self_test.cc
  solve/solver.cc
  solve/wb_plan.cc)
tilefit_add_unit(tilefit review
  mesh/lattice_mesh.cc
  mesh/medians.cc
  mesh/mesh.cc
  mesh/scattered_mesh.cc
  review/clusters.cc
  review/links.cc
  review/repair.cc
  review/screen.cc
  review/spreads.cc
  review/stuck.cc
  review/surprises.cc
  review/witnesses.cc
  judge/block_fit.cc
  judge/cleaning.cc
  judge/settle.cc
  judge/support.cc
  judge/verdict.cc)
tilefit_add_unit(tilefit job
  judge/noise.cc
  judge/notes.cc
  judge/prober.cc
  judge/probes.cc
  judge/repeats.cc
  judge/verify.cc
  tiling/cuts.cc
  tiling/forecast.cc
  tiling/merge_blocks.cc
  tiling/merge_tiles.cc
  tiling/own_delta.cc
  tiling/split_tiles.cc
  tiling/structure.cc
  tiling/tile_tree.cc
  job/block_log.cc
  job/block_work.cc
  job/driver.cc
  job/grid_partition.cc
  job/point_partition.cc
  job/point_slices.cc
  job/survey.cc
  decode.cc
  engine.cc
  fit_batch.cc)
target_sources(tilefit PRIVATE base/dense.cc)
# Eigen vectorises by itself, and each use here is once for a patch or a code, not for a reading.
set_source_files_properties(base/dense.cc PROPERTIES COMPILE_OPTIONS -O1)

add_library(tilefit::tilefit ALIAS tilefit)
tilefit_configure_internal(tilefit)
tilefit_optimise_lightly(tilefit)
tilefit_limit_exports(tilefit)
set_target_properties(tilefit PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${TILEFIT_SOVERSION})
target_compile_definitions(tilefit PRIVATE TILEFIT_VERSION="${PROJECT_VERSION}")
target_link_libraries(tilefit PRIVATE
  tilefit_cpu Eigen3::Eigen nanoflann::nanoflann TBB::tbb Threads::Threads zstd::libzstd_shared ${XXHASH_LIBRARY} ${CMAKE_DL_LIBS})
