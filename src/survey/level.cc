#include "src/survey/level.h"

#include "src/survey/repeats.h"

namespace tilefit::detail {
namespace {

/// Where this share of the readings are spikes, over a third of the links touch one, and chance
/// takes some cells past half.
constexpr double kCrowd = 0.2;

/// Within the range of a float's exponents, which must hold it too.
double scale_for(double size, bool is_double) {
  const int most = is_double ? 1000 : 100;
  return size > 0 && is_finite(size) ? std::ldexp(1, -std::clamp(std::ilogb(size), -most, most))
                                     : 1;
}

struct Bends {
  double sigma = 0;
  bool has_two_sizes = false;
};

/// From each reading's distance to the line through those before and after it. For any one noise,
/// the lowest eighth of those reach 0.18 of what five eighths do; among many spikes, far less.
Bends measure_bends(const Probes& probes) {
  constexpr Index kEnoughProbes = 16;
  constexpr double kFiveEighthsOfNoise = 2.17;
  std::vector<double> sigmas;
  std::vector<double> ratios;
  std::vector<double> sizes;
  for (Index p = 0; p < std::min(probes.size(), kEnoughProbes); ++p) {
    const std::span<const double> x = probes.values_of(p);
    sizes.clear();
    for (std::size_t k = 2; k < x.size(); ++k) {
      const double size = std::abs((x[k] - x[k - 1]) - (x[k - 1] - x[k - 2]));
      if (size > 0) sizes.push_back(std::min(size, 1e290));
    }
    if (std::ssize(sizes) < kFewestLinks) continue;
    const Index most = std::ssize(sizes) * 5 / 8;
    const double usual = nth_least(sizes, most);
    sigmas.push_back(usual / kFiveEighthsOfNoise);
    ratios.push_back(nth_least(std::span(sizes).first(most), most / 5) / usual);
  }
  return {quantile(sigmas, 0.5), !ratios.empty() && quantile(ratios, 0.5) < 0.09};
}

}  // namespace

Level level_of_delta(double delta) {
  return {.delta = delta,
          .sigma = delta / std::sqrt(3.0),
          .scale = scale_for(delta, false),
          .threshold = kAccused,
          .is_given = true,
          .is_settled = true};
}

Level first_level(const ForEach& for_each, const Settings& settings, const Probes& probes) {
  Level level = settings.options.delta ? level_of_delta(*settings.options.delta) : Level{};
  level.threshold = settings.options.threshold.value_or(level.threshold);
  level.has_own_threshold = settings.options.threshold.has_value();
  if (probes.values.empty()) return level;
  const double step = std::max(logger_step(thinned(probes.values, 8192)), coarse_step(probes));
  const Probes live = without_repeats(
      probes, step, count_terms(settings.options.basis, settings.variables(), settings.degree));
  const Scales scales = scales_of(live.values.empty() ? probes : live, settings.info.grid);
  level.step = std::max(scales.floor, step);
  level.scale =
      scale_for(scales.magnitude, settings.info.grid.is_double || !settings.space.is_grid());
  for (const double value : flat_values(probes)) {
    if (level.flats == kMostFlatValues) break;
    level.is_stuck[level.flats] = -1;
    level.flat[level.flats++] = value;
  }
  if (!live.values.empty()) {
    std::vector<double> distances = thinned(live.values, 512);
    level.centre = quantile(distances, 0.5);
    for (double& value : distances) value = std::abs(value - level.centre);
    const double width = 1.4826 * quantile(distances, 0.5);
    if (width > level.step) level.width = width;
  }
  const Bends bends = measure_bends(live);
  if (!level.is_given) {
    level.settle(bends.sigma, false);
    level.is_settled = false;
  }
  // Robust fits take longer than a small input's whole review. Scattered points have no bends.
  const bool is_scattered = !settings.space.is_grid() && settings.variables() > 1;
  if (live.values.empty() || !(bends.has_two_sizes || is_scattered)) return level;
  Deviation found = measure_deviation(for_each, settings, live, scales);
  level.is_crowded = found.spikes >= kCrowd;
  if (level.is_given) return level;
  found.has_hard_edge = found.has_hard_edge && live.values.size() >= kFewestForHardEdge;
  // Faults that all lie on one side, and begin just beyond the noise, pass for its tail.
  const bool is_lopsided =
      found.lighter_side && !found.has_hard_edge && *found.lighter_side > level.step;
  level.settle(is_lopsided ? std::min(found.sigma, *found.lighter_side) : found.sigma,
               found.has_hard_edge);
  level.is_lopsided = is_lopsided && is_scattered;
  level.is_settled = level.is_crowded || level.is_lopsided;
  return level;
}

}  // namespace tilefit::detail
