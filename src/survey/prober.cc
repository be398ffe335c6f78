#include "src/survey/prober.h"

#include "src/readings/grid_field.h"
#include "src/readings/list_field.h"
#include "src/solve/solver.h"

namespace tilefit::detail {
namespace {

Settings probe_settings(const Settings& settings, const Probes& probes) {
  Options options;
  options.degree = settings.options.degree.value_or(std::min(settings.degree, 5));
  options.basis = settings.options.basis;
  options.seed = settings.options.seed;
  ModelInfo info;
  for (int a = 0; a < settings.space.dims(); ++a) {
    if (!settings.spans(a)) continue;
    info.grid.axes.emplace_back();
    if (options.basis == Basis::trig) options.periods.push_back(settings.info.periods[a]);
  }
  info.grid.shape = probes.shape;
  if (!probes.shape.empty()) info.grid.shape[0] *= probes.size();
  Settings probing(options, info, {});
  probing.unrounded = true;
  return probing;
}

}  // namespace

Prober::Prober(const ForEach& for_each, const Settings& settings, const Probes& probes)
    : for_each_(for_each),
      probes_(probes),
      settings_(probe_settings(settings, probes)),
      terms_(count_terms(settings.options.basis, settings_.space.dims(), settings_.degree)),
      residuals_(probes.values.size()) {
  if (probes.shape.empty()) {
    std::vector<Column> columns;
    columns.reserve(probes.coordinates.size());
    for (const std::vector<double>& axis : probes.coordinates) columns.push_back({axis.data()});
    field_ = std::make_unique<ListField>(settings_.space, probes.values.data(), columns, Outputs{});
    for (Index probe = 0; probe < size(); ++probe)
      regions_.push_back({{}, probes.offsets[probe], probes.offsets[probe + 1]});
    return;
  }
  Box box = Box::of({{}, probes.shape});
  const Box whole = Box::of({{}, settings_.info.grid.shape});
  stacked_.assign(whole.volume(), kNan);
  for (Index probe = 0; probe < size(); ++probe) {
    regions_.push_back({box});
    double* to = &stacked_[probe * box.volume()];
    for (Index i = probes.offsets[probe]; i < probes.offsets[probe + 1]; ++i)
      to[probes.places[i]] = probes.values[i];
    box.lo[0] = box.hi[0];
    box.hi[0] += static_cast<double>(probes.shape[0]);
  }
  field_ = std::make_unique<GridField>(settings_.space, stacked_.data(), Layout::dense(whole),
                                       Outputs{}, Layout{}, box.extents());
}

void Prober::fit(double delta, bool search, Index count) {
  settings_.set_delta(delta);
  constexpr Index kGroup = 32;
  count = std::min(count, size());
  for_each_((count + kGroup - 1) / kGroup, [&](Index group, Workspace& workspace) {
    const auto regions =
        std::span(regions_).subspan(group * kGroup, std::min(kGroup, count - group * kGroup));
    Fits& fits = workspace.buffers().fits;
    fits.clear();
    Solver(settings_, workspace, *field_)
        .solve(regions, {search ? Effort::rough : Effort::first}, fits);
    TileReadings readings;
    std::vector<double> fitted;
    for (Index k = 0; k < std::ssize(regions); ++k) {
      const Fit& fit = fits.list[k];
      readings.load(*field_, regions[k]);
      readings.evaluate(Evaluator(settings_.space, fit.patch, fits.coefficients_of(fit)), fitted);
      const Index first = probes_.offsets[group * kGroup + k];
      for (Index i = first; i < probes_.offsets[group * kGroup + k + 1]; ++i) {
        const double residual =
            probes_.values[i] - fitted[probes_.places.empty() ? i - first : probes_.places[i]];
        residuals_[i] = is_finite(residual) ? residual : std::numeric_limits<double>::max();
      }
    }
  });
}

}  // namespace tilefit::detail
