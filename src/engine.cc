#include "tilefit/engine.h"

#include "src/job/driver.h"
#include "src/job/grid_partition.h"
#include "src/job/point_slices.h"
#include "src/solve/device_grid.h"

namespace tilefit {
namespace {

Result fit_in_memory(detail::Runtime& runtime, detail::Settings& settings,
                     detail::Partition& partition) {
  detail::BlockLog log;
  const detail::Ranks alone;
  return detail::Driver(runtime, settings, alone).run(partition, log);
}

Result fit_in_slabs(detail::Runtime& runtime, detail::Settings& settings, GridSource& source,
                    const GridSink& sink) {
  detail::GridPartition partition(settings, source, sink, runtime.options().memory,
                                  slab_readings(runtime));
  return fit_in_memory(runtime, settings, partition);
}

}  // namespace

Engine::Engine(const EngineOptions& options)
    : runtime_(std::make_shared<detail::Runtime>(options, detail::open_cuda)) {}

Result Engine::fit(const GridView& grid, const Options& options, const Outputs& outputs) {
  const detail::Runtime::Call call(*runtime_);
  detail::Settings settings = detail::grid_settings(options, detail::info_of(grid));
  detail::check_outputs(settings, outputs, settings.info.counts.readings);
  runtime_->choose_backend(settings.info.counts.readings, settings.tile_readings(), grid.on_device);
  Result result = [&] {
    if (grid.on_device) {
      detail::DeviceGrid source(*runtime_, grid);
      return fit_in_slabs(*runtime_, settings, source, source.sink(outputs));
    }
    detail::ViewSource view(grid);
    detail::GridPartition partition(settings, view, outputs);
    return fit_in_memory(*runtime_, settings, partition);
  }();
  call.finish(result.report);
  return result;
}

Result Engine::fit(GridSource& source, const Options& options, const GridSink& sink) {
  const detail::Runtime::Call call(*runtime_);
  detail::Settings settings = detail::grid_settings(options, source.info());
  runtime_->choose_backend(settings.info.counts.readings, settings.tile_readings());
  Result result = fit_in_slabs(*runtime_, settings, source, sink);
  call.finish(result.report);
  return result;
}

Result Engine::fit(const PointsView& points, const Options& options, const Outputs& outputs) {
  const detail::Runtime::Call call(*runtime_);
  Options own = options;
  const bool has_series =
      options.each == std::vector{static_cast<int>(points.coordinates.size()) - 1};
  if (has_series) own.each.clear();
  const GridInfo described{.attributes = points.attributes};
  // With series, this only checks the arguments.
  detail::Settings settings =
      detail::point_settings(has_series ? Options{} : own, points, described);
  detail::check_outputs(settings, outputs, points.count);
  if (!has_series)
    runtime_->choose_backend(settings.info.counts.readings, settings.tile_readings());
  Result result = has_series ? fit_point_slices(*runtime_, own, points, described,
                                                detail::label_slices(points), outputs)
                             : fit_points(*runtime_, settings, points, outputs);
  call.finish(result.report);
  return result;
}

const char* version() { return TILEFIT_VERSION; }

}  // namespace tilefit
