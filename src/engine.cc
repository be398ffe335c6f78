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
  detail::GridPartition partition(settings, source, sink, runtime);
  return fit_in_memory(runtime, settings, partition);
}

}  // namespace

Engine::Engine(const EngineOptions& options)
    : runtime_(std::make_shared<detail::Runtime>(options, detail::open_cuda)) {}

Result Engine::fit(const GridView& grid, const Options& options, const Outputs& outputs) {
  const detail::Runtime::Call call(*runtime_);
  detail::Settings settings = detail::grid_settings(options, detail::info_of(grid));
  detail::check_outputs(settings, outputs, settings.info.counts.readings);
  runtime_->choose_backend(settings.info.counts.readings, settings.suits_device(), grid.on_device);
  Result result = [&] {
    if (grid.on_device) {
      detail::DeviceGrid source(*runtime_, grid, outputs);
      // In other fits the host looks at most tiles, so it takes whole slabs.
      if (!settings.reviewed() && (settings.adaptive() || !settings.suits_shelf()))
        return fit_in_slabs(*runtime_, settings, source, source.sink());
      detail::GridPartition partition(settings, source);
      return fit_in_memory(*runtime_, settings, partition);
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
  runtime_->choose_backend(settings.info.counts.readings, settings.suits_device());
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
  // This only checks the arguments.
  const detail::Settings settings =
      detail::point_settings(has_series ? Options{} : own, points, described);
  detail::check_outputs(settings, outputs, points.count);
  Result result = has_series ? fit_point_slices(*runtime_, own, points, described,
                                                detail::label_slices(points), outputs)
                             : fit_all_points(*runtime_, own, points, described, outputs);
  call.finish(result.report);
  return result;
}

std::shared_ptr<void> Engine::allocate_on_device(std::int64_t bytes) {
  if (bytes < 0) throw InvalidArgument("the number of bytes is negative");
  const detail::Runtime::Call call(*runtime_);
  runtime_->choose_backend(0, true, true);
  return runtime_->allocate_on_device(bytes);
}

const char* version() { return TILEFIT_VERSION; }

}  // namespace tilefit
