add_library(tilefit SHARED)
tilefit_add_unit(tilefit model
  base/bytes.cc
  base/file.cc
  base/plugin.cc
  columns/meaning.cc
  columns/names.cc
  columns/sample.cc
  geometry/basis.cc
  geometry/space.cc
  model/chunk.cc
  model/evaluator.cc
  model/lookup.cc
  model/model.cc
  model/model_file.cc
  model/patch.cc
  model/powers.cc
  model/resample.cc
  model/values.cc
  sites/merge_sites.cc
  sites/sites.cc)
tilefit_add_unit(tilefit solve
  readings/budget.cc
  readings/field.cc
  readings/grid_field.cc
  readings/known.cc
  readings/list_field.cc
  readings/point_field.cc
  readings/settings.cc
  readings/view_source.cc
  solve/cascade.cc
  solve/codes.cc
  solve/device_grid.cc
  solve/gpus.cc
  solve/open_cuda.cc
  solve/packing.cc
  solve/runtime.cc
  solve/self_test.cc
  solve/shelf.cc
  solve/solver.cc
  solve/wb_plan.cc)
tilefit_add_unit(tilefit review
  review/block_check.cc
  review/holes.cc
  review/page.cc
  review/support.cc
  review/trimmed_fit.cc
  review/weighing.cc
  tiling/block_tiles.cc
  tiling/merge_blocks.cc
  tiling/merge_tiles.cc
  tiling/plan.cc
  tiling/split_tiles.cc
  tiling/structure.cc
  tiling/tile_tree.cc)
tilefit_add_unit(tilefit job
  survey/level.cc
  survey/noise.cc
  survey/prober.cc
  survey/probes.cc
  survey/repeats.cc
  job/block_log.cc
  job/block_work.cc
  job/conveyor.cc
  job/desk.cc
  job/driver.cc
  job/grid_partition.cc
  job/notes.cc
  job/point_partition.cc
  job/point_slices.cc
  job/survey.cc
  decode.cc
  engine.cc
  verify.cc)
tilefit_add_unit(tilefit batch
  batch/deltas.cc
  batch/fit_batch.cc
  batch/tiles.cc
  sensors/history.cc
  sensors/judge.cc
  sensors/verdicts.cc)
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
  tilefit_cpu Eigen3::Eigen TBB::tbb Threads::Threads tilefit_zstd tilefit_xxhash ${CMAKE_DL_LIBS})
