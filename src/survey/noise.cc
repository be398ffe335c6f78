// The probes are fitted again and again with a delta that shrinks to the median residual, until
// that stops falling. This fits the best half of each, which faults cannot move. Then delta is
// widened, and the spread of the residuals is measured on the fits of all honest readings.
#include "src/survey/noise.h"

#include <algorithm>

#include "kernels/review/rules.h"
#include "src/survey/prober.h"

namespace tilefit::detail {
namespace {

/// Enough for a scale to start from. They are the first, which are spread over the input.
constexpr Index kFewProbes = 32;
/// Under this share, it does not matter how spikes lie.
constexpr double kFewSpikes = 0.1;

/// The number of a reading beside reading k of a probe: among scattered points, the nearest.
Index beside(const Probes& probes, Index probe, Index k) {
  const Index first = probes.offsets[probe];
  Index best = k > 0 ? k - 1 : 1;
  double least = kInfinity;
  for (Index j = 0; probes.coordinates.size() > 1 && first + j < probes.offsets[probe + 1]; ++j) {
    double square = 0;
    for (const std::vector<double>& x : probes.coordinates)
      square += (x[first + j] - x[first + k]) * (x[first + j] - x[first + k]);
    if (j != k && square < least) std::tie(best, least) = std::pair(j, square);
  }
  return best;
}

/// The share of the last fits' residuals that exceed delta, in the median probe. They count only
/// where they are strewn among the others as chance would have it, as one side of a step is not.
double share_of_spikes(const Prober& prober, const Probes& probes, double delta) {
  constexpr Index kMostTried = 512;
  const auto is_wild = [&](double residual) { return std::abs(residual) > delta; };
  std::vector<double> shares;
  for (Index p = 0; p < prober.size(); ++p) {
    const std::span<const double> probe = prober.residuals(p);
    const double share = static_cast<double>(std::ranges::count_if(probe, is_wild)) /
                         static_cast<double>(std::max<std::size_t>(probe.size(), 1));
    const Index tried =
        share < kFewSpikes || probe.size() < 2 ? 0 : std::min(std::ssize(probe), kMostTried);
    Index changes = 0;
    for (Index k = 0; k < tried; ++k)
      changes += is_wild(probe[k]) != is_wild(probe[beside(probes, p, k)]) ? 1 : 0;
    const double by_chance = 2 * share * (1 - share) * static_cast<double>(tried);
    shares.push_back(static_cast<double>(changes) >= 0.8 * by_chance ? share : 0);
  }
  return quantile(shares, 0.5);
}

/// Where the last fits' residuals reach much further on one side, the deviation of the other.
std::optional<double> lighter_side(const Prober& prober, const Probes& probes) {
  std::vector<double> all = thinned(prober.all_residuals(), 8192);
  std::erase(all, std::numeric_limits<double>::max());
  const double median = quantile(all, 0.5);
  const auto [light, heavy] =
      std::minmax({median - quantile(all, 0.16), quantile(all, 0.84) - median});
  if (all.size() < 256 || heavy <= 1.5 * light) return {};
  return share_of_spikes(prober, probes, kFirm * light) >= kFewSpikes ? std::optional(light)
                                                                      : std::nullopt;
}

/// For each of the first `probes` that has one, the size that `share` of its residuals are below.
std::vector<double> typical_sizes(const Prober& prober, Index probes, double share) {
  // A fit passes through as many readings as it has terms, whatever the noise.
  const auto terms = static_cast<double>(prober.terms());
  std::vector<double> found;
  std::vector<double> sizes;
  for (Index p = 0; p < std::min(probes, prober.size()); ++p) {
    sizes.clear();
    for (const double residual : prober.residuals(p)) sizes.push_back(std::abs(residual));
    const auto count = static_cast<double>(sizes.size());
    if (count > terms)
      found.push_back(nth_least(sizes, static_cast<Index>(terms + (count - terms) * share)));
  }
  return found;
}

/// Shrinks the scale to the median residual.
double typical_residual(Prober& prober, const Scales& scales, double share, bool search) {
  double scale = scales.spread;
  for (int round = 0; round < 16 && scale > scales.floor / 4; ++round) {
    prober.fit(scale, search, kFewProbes);
    const double median = quantile(typical_sizes(prober, kFewProbes, share), 0.5);
    const double before = std::exchange(scale, std::min(median * 0.5 / share, 1e290));
    if (scale > 0.75 * before) break;
  }
  return scale;
}

/// A search takes ten times as long, so it is made only where it helps some of a few probes.
bool search_helps(Prober& prober, double scale, double share) {
  const Index tried = prober.size() > kFewProbes ? 16 : 8;
  std::vector<double> sizes[2];
  for (const int search : {0, 1}) {
    prober.fit(1.5 * scale, search != 0, tried);
    sizes[search] = typical_sizes(prober, tried, share);
  }
  std::size_t helped = 0;
  for (std::size_t k = 0; k < sizes[0].size(); ++k)
    helped += sizes[1][k] < 0.75 * sizes[0][k] ? 1 : 0;
  return 8 * helped > sizes[0].size();
}

/// From the lowest twentieth of the probes' deviations to the highest. `freedom` is that of each.
double contrast_of(const std::vector<double>& deviations, double floor, double freedom) {
  const double contrast =
      quantile(deviations, 0.95) / std::max({quantile(deviations, 0.05), floor, 1e-300});
  // Those two lie 3.3 standard errors apart by chance, and trimming makes that more.
  return contrast > 1.5 * std::exp(5 / std::sqrt(2 * std::max(freedom, 1.0))) ? contrast : 1;
}

}  // namespace

Scales scales_of(const Probes& probes, const GridInfo& grid) {
  std::vector<double> spreads;
  std::vector<double> magnitudes;
  for (Index p = 0; p < std::min(probes.size(), kFewProbes); ++p) {
    std::vector<double> values(probes.values_of(p).begin(), probes.values_of(p).end());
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
  const double magnitude = quantile(magnitudes, 0.75);
  Scales scales{quantile(spreads, 0.75), magnitude * (narrow ? 0x1p-22 : 0x1p-44), magnitude};
  // Counts are uncertain by one step, even where the noise is far smaller.
  const double step = grid.resolution > 0
                          ? grid.resolution
                          : (all([](double x) { return x == std::nearbyint(x); }) ? 1 : 0);
  if (step > 0 && !all([&](double x) { return x == probes.values.front(); }))
    scales.floor = grid.is_double ? step : std::max(scales.floor, step);
  return scales;
}

Deviation measure_deviation(const ForEach& for_each, const Settings& settings, const Probes& probes,
                            const Scales& scales) {
  Prober prober(for_each, settings, probes);
  const auto terms = static_cast<double>(prober.terms());
  const double share = std::min(settings.options.inliers, 0.5);
  bool search = probes.values.size() < 4096 || probes.size() < 16;
  double scale = typical_residual(prober, scales, share, search);
  if (!search && scale > 0 && search_helps(prober, scale, share))
    scale = typical_residual(prober, scales, share, search = true);

  double kurtosis = 3;
  double contrast = 1;
  scale *= 1.2;
  for (int round = 0; round < 3 && scale > 0; ++round) {
    std::vector<double> deviations;
    std::vector<double> tails;
    std::vector<double> large;
    prober.fit(1.75 * scale, search);
    for (Index p = 0; p < prober.size(); ++p) {
      double squares = 0;
      double fourths = 0;
      double count = 0;
      const auto take = [&](double size) {
        const double square = (size / scale) * (size / scale);
        squares += square;
        fourths += square * square;
        ++count;
      };
      large.clear();
      for (const double residual : prober.residuals(p))
        std::abs(residual) <= 3.5 * scale ? take(residual) : large.push_back(std::abs(residual));
      std::ranges::sort(large);
      // Each probe has its own cut-off, as the field may be rougher in some places.
      const auto deviation = [&] {
        return count > terms ? scale * std::sqrt(squares / (count - terms)) : scale;
      };
      for (auto size = large.begin(); size != large.end() && *size <= 3.5 * deviation(); ++size)
        take(*size);
      const double own = deviation();
      if (count <= terms) continue;
      deviations.push_back(own);
      if (squares > 0)
        tails.push_back(count >= 6 * terms && count >= 40 ? fourths * count / (squares * squares)
                                                          : 3);
    }
    if (deviations.empty()) break;
    scale = std::min(quantile(deviations, round < 2 ? 0.5 : 0.75), 1e290);
    kurtosis = quantile(tails, 0.5);
    contrast = contrast_of(
        deviations, scales.floor,
        static_cast<double>(probes.values.size()) / static_cast<double>(probes.size()) - terms);
  }
  return {scale, kurtosis < 2.2, lighter_side(prober, probes),
          share_of_spikes(prober, probes, std::max(kDeviationsInDelta * scale, scales.floor)),
          contrast};
}

OneDelta estimate_delta(const ForEach& for_each, const Settings& settings, const Probes& probes) {
  if (probes.values.empty()) return {};
  const Scales scales = scales_of(probes, settings.info.grid);
  if (settings.variables() == 0) return {scales.floor};
  const Deviation found = measure_deviation(for_each, settings, probes, scales);
  return {std::max(scales.floor, found.sigma * (found.has_hard_edge ? 2 : 4)), found.contrast};
}

}  // namespace tilefit::detail
