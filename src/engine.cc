#include "tilefit/engine.h"

#include "src/driver.h"
#include "src/grid_domain.h"
#include "src/point_domain.h"

namespace tilefit {
namespace {

Result fit_in_memory(detail::Runtime& runtime, detail::Settings& settings, detail::Domain& domain) {
  detail::Ledger ledger;
  return run_fit(runtime, settings, domain, ledger, detail::Ranks());
}

}  // namespace

Engine::Engine(const EngineOptions& options)
    : runtime_(std::make_shared<detail::Runtime>(options, detail::open_cuda)) {}

Result Engine::fit(const GridView& grid, const Options& options, const Outputs& outputs) {
  const detail::Runtime::Call call(*runtime_);
  detail::ViewSource view(grid);
  detail::Settings settings = detail::grid_settings(options, view.info());
  detail::check_outputs(outputs, settings.info.counts.readings);
  detail::GridDomain domain(settings, view, outputs);
  Result result = fit_in_memory(*runtime_, settings, domain);
  call.finish(result.report);
  return result;
}

Result Engine::fit(GridSource& source, const Options& options, const GridSink& sink) {
  const detail::Runtime::Call call(*runtime_);
  detail::Settings settings = detail::grid_settings(options, source.info());
  detail::GridDomain domain(settings, source, sink, runtime_->options().memory,
                            slab_readings(*runtime_));
  Result result = fit_in_memory(*runtime_, settings, domain);
  call.finish(result.report);
  return result;
}

Result Engine::fit(const PointsView& points, const Options& options, const Outputs& outputs) {
  const detail::Runtime::Call call(*runtime_);
  detail::Settings settings = detail::point_settings(options, points);
  detail::check_outputs(outputs, points.count);
  detail::PointDomain domain(settings, *runtime_, points, outputs);
  Result result = fit_in_memory(*runtime_, settings, domain);
  if (result.report.missing > 0)
    detail::judge_points(result.model, points, outputs, options.fill_gaps, true);
  call.finish(result.report);
  return result;
}

const char* version() { return TILEFIT_VERSION; }

}  // namespace tilefit
