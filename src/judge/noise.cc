// The probes are fitted again and again with a delta that shrinks to the median residual, until
// that stops falling. This fits the best half of each, which faults cannot move. Then delta is
// widened, and the spread of the residuals is measured on the fits of all honest readings.
#include "src/judge/noise.h"

#include <algorithm>

#include "src/judge/repeats.h"
#include "src/readings/list_field.h"
#include "src/solve/solver.h"

namespace tilefit::detail {
namespace {

Settings probe_settings(const Settings& settings) {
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
  Settings probing(options, info, {});
  probing.unrounded = true;
  return probing;
}

class Prober {
 public:
  Prober(const ForEach& for_each, const Settings& settings, const Probes& probes)
      : for_each_(for_each),
        settings_(probe_settings(settings)),
        field_(settings_.space, probes.values.data(), columns(probes), {}) {
    for (std::size_t i = 0; i + 1 < probes.offsets.size(); ++i)
      regions_.push_back({{}, probes.offsets[i], probes.offsets[i + 1]});
    sizes_.resize(regions_.size());
    signed_.resize(regions_.size());
    terms_ = count_terms(settings.options.basis, settings_.space.dims(), settings_.degree);
  }

  /// The sorted sizes of each probe's residuals, from a fit with this delta.
  const std::vector<std::vector<double>>& residuals(double delta) {
    settings_.set_delta(delta);
    constexpr Index kGroup = 32;
    const auto count = std::ssize(regions_);
    for_each_((count + kGroup - 1) / kGroup, [&](Index group, Workspace& workspace) {
      const auto regions =
          std::span(regions_).subspan(group * kGroup, std::min(kGroup, count - group * kGroup));
      Buffers& buffers = workspace.buffers();
      buffers.fits.clear();
      Solver(settings_, workspace, field_).solve(regions, {Effort::rough}, buffers.fits);
      TileReadings readings;
      for (std::size_t i = 0; i < regions.size(); ++i) {
        const Fit& fit = buffers.fits.list[i];
        std::vector<double>& sizes = sizes_[group * kGroup + i];
        readings.load(field_, regions[i]);
        readings.evaluate(Evaluator(settings_.space, fit.patch, buffers.fits.coefficients_of(fit)),
                          sizes);
        signed_[group * kGroup + i].resize(sizes.size());
        for (Index k = 0; k < readings.size(); ++k) {
          signed_[group * kGroup + i][k] = readings.value(k) - sizes[k];
          sizes[k] = std::abs(readings.value(k) - sizes[k]);
          if (!is_finite(sizes[k])) sizes[k] = std::numeric_limits<double>::max();
        }
        std::sort(sizes.begin(), sizes.end());
      }
    });
    return sizes_;
  }

  /// Where the last fits' residuals reach much further on one side, the deviation of the other.
  [[nodiscard]] std::optional<double> lighter_side() const {
    std::vector<double> all;
    for (const std::vector<double>& probe : signed_) {
      std::copy_if(probe.begin(), probe.end(), std::back_inserter(all), is_finite);
    }
    const double median = quantile(all, 0.5);
    const auto [light, heavy] =
        std::minmax({median - quantile(all, 0.16), quantile(all, 0.84) - median});
    return all.size() >= 256 && heavy > 1.5 * light ? std::optional(light) : std::nullopt;
  }

  /// The share of the last fits' residuals that exceed delta, in the median probe. They count only
  /// where they are strewn among the others as chance would have it.
  [[nodiscard]] double spikes(double delta) const {
    const auto is_wild = [&](double residual) { return !(std::abs(residual) <= delta); };
    std::vector<double> shares;
    for (const std::vector<double>& probe : signed_) {
      const auto count = static_cast<double>(std::max<std::size_t>(probe.size(), 1));
      const double share = static_cast<double>(std::ranges::count_if(probe, is_wild)) / count;
      double changes = 0;
      for (std::size_t k = 1; k < probe.size(); ++k)
        changes += is_wild(probe[k]) != is_wild(probe[k - 1]) ? 1 : 0;
      shares.push_back(changes >= 0.8 * 2 * share * (1 - share) * count ? share : 0);
    }
    return quantile(shares, 0.5);
  }

  [[nodiscard]] Index terms() const { return terms_; }

 private:
  static std::vector<Column> columns(const Probes& probes) {
    std::vector<Column> columns;
    columns.reserve(probes.coordinates.size());
    for (const std::vector<double>& axis : probes.coordinates) columns.push_back({axis.data()});
    return columns;
  }

  const ForEach& for_each_;
  Settings settings_;
  ListField field_;
  std::vector<Region> regions_;
  std::vector<std::vector<double>> sizes_;
  std::vector<std::vector<double>> signed_;
  Index terms_;
};

struct Scales {
  double spread = 0;  // of the values within a probe
  double floor = 0;   // under which noise cannot be told from rounding
};

Scales scales_of(const Probes& probes, const GridInfo& grid) {
  std::vector<double> spreads;
  std::vector<double> magnitudes;
  for (std::size_t i = 0; i + 1 < probes.offsets.size(); ++i) {
    std::vector<double> values(probes.values.begin() + probes.offsets[i],
                               probes.values.begin() + probes.offsets[i + 1]);
    const double median = quantile(values, 0.5);
    for (double& value : values) value = std::abs(value / 2 - median / 2) * 2;
    spreads.push_back(std::min(quantile(values, 0.5), 1e290));
    magnitudes.push_back(std::min(std::abs(median), 1e290) + 8 * spreads.back());
  }
  const auto all = [&](auto test) {
    return std::all_of(probes.values.begin(), probes.values.end(), test);
  };
  const bool narrow = !grid.is_double || all([](double x) {
    return std::abs(x) < 1e38 && static_cast<float>(x) == x;
  });
  Scales scales{quantile(spreads, 0.75), quantile(magnitudes, 0.75) * (narrow ? 0x1p-22 : 0x1p-44)};
  // Counts are uncertain by one step, even where the noise is far smaller.
  const double step = grid.resolution > 0
                          ? grid.resolution
                          : (all([](double x) { return x == std::nearbyint(x); }) ? 1 : 0);
  if (step > 0 && !all([&](double x) { return x == probes.values.front(); }))
    scales.floor = grid.is_double ? step : std::max(scales.floor, step);
  return scales;
}

struct Deviation {
  double sigma = 0;
  /// Such noise (a kurtosis of 1.8, if uniform) needs far less room than Gaussian tails.
  bool has_hard_edge = false;
  std::optional<double> lighter_side = std::nullopt;
  double spikes = 0;
};

Deviation measure_deviation(const ForEach& for_each, const Settings& settings, const Probes& probes,
                            const Scales& scales) {
  Prober prober(for_each, settings, probes);
  const auto terms = static_cast<double>(prober.terms());
  const double share = std::min(settings.options.inliers, 0.5);

  double scale = scales.spread;
  for (int round = 0; round < 16 && scale > scales.floor / 4; ++round) {
    std::vector<double> medians;
    for (const std::vector<double>& sizes : prober.residuals(scale)) {
      // The fit passes through as many readings as it has terms, whatever the noise.
      const auto count = static_cast<double>(sizes.size());
      if (count > terms)
        medians.push_back(sizes[static_cast<std::size_t>(terms + (count - terms) * share)]);
    }
    const double before =
        std::exchange(scale, std::min(quantile(medians, 0.5) * 0.5 / share, 1e290));
    if (scale > 0.75 * before) break;
  }

  double kurtosis = 3;
  scale *= 1.2;
  for (int round = 0; round < 3 && scale > 0; ++round) {
    std::vector<double> deviations;
    std::vector<double> tails;
    for (const std::vector<double>& sizes : prober.residuals(1.75 * scale)) {
      // Each probe has its own cut-off, as the field may be rougher in some places.
      double own = scale;
      double squares = 0;
      double fourths = 0;
      double count = 0;
      for (auto size = sizes.begin(); size != sizes.end() && *size <= 3.5 * std::max(own, scale);
           ++size) {
        const double square = (*size / scale) * (*size / scale);
        squares += square;
        fourths += square * square;
        if (++count > terms) own = scale * std::sqrt(squares / (count - terms));
      }
      if (count <= terms) continue;
      deviations.push_back(own);
      if (squares > 0)
        tails.push_back(count >= 6 * terms && count >= 40 ? fourths * count / (squares * squares)
                                                          : 3);
    }
    if (deviations.empty()) break;
    scale = std::min(quantile(deviations, round < 2 ? 0.5 : 0.75), 1e290);
    kurtosis = quantile(tails, 0.5);
  }
  return {scale, kurtosis < 2.2, prober.lighter_side(),
          prober.spikes(std::max(kDeviationsInDelta * scale, scales.floor))};
}

}  // namespace

double estimate_delta(const ForEach& for_each, const Settings& settings, const Probes& probes) {
  if (probes.values.empty()) return 0;
  const Scales scales = scales_of(probes, settings.info.grid);
  if (settings.variables() == 0) return scales.floor;
  const Deviation found = measure_deviation(for_each, settings, probes, scales);
  return std::max(scales.floor, found.sigma * (found.has_hard_edge ? 2 : 4));
}

NoiseLevel level_of_delta(double delta) {
  return {.delta = delta, .sigma = delta / std::sqrt(3.0), .least_jump = delta};
}

NoiseLevel measure_level(const ForEach& for_each, const Settings& settings, const Probes& probes) {
  NoiseLevel level = level_of_delta(settings.options.delta.value_or(0));
  if (probes.values.empty()) return level;
  const double step = logger_step(probes.values);
  const Probes live = without_repeats(
      probes, step, count_terms(settings.options.basis, settings.variables(), settings.degree));
  const Scales scales = scales_of(live.values.empty() ? probes : live, settings.info.grid);
  level.step = std::max(scales.floor, step);
  if (!live.values.empty()) {
    std::vector<double> distances = live.values;
    level.centre = quantile(distances, 0.5);
    for (double& value : distances) value = std::abs(value - level.centre);
    const double width = 1.4826 * quantile(distances, 0.5);
    if (width > level.step) level.width = width;
  }
  if (settings.options.delta) return level;
  Deviation found =
      live.values.empty() ? Deviation{} : measure_deviation(for_each, settings, live, scales);
  // A hard edge leaves no room for error, and a short input does not show it surely enough.
  if (live.values.size() < 1024) found.has_hard_edge = false;
  // Faults that all lie on one side, and begin just beyond the noise, pass for its tail.
  if (found.lighter_side && !found.has_hard_edge && *found.lighter_side > level.step)
    found.sigma = std::min(found.sigma, *found.lighter_side);
  level.delta =
      std::max(level.step, found.sigma * (found.has_hard_edge ? 2.1 : kDeviationsInDelta));
  level.spikes = found.spikes;
  level.sigma = std::max(found.sigma, level.delta / kDeviationsInDelta);
  return level;
}

}  // namespace tilefit::detail
