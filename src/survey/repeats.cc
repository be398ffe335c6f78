#include "src/survey/repeats.h"

#include <bit>

namespace tilefit::detail {
namespace {

struct Run {
  double value;
  Index count;
};

/// The values that come at least `least` times, in order.
std::vector<Run> runs_of(std::span<const double> values, Index least) {
  // An open hash table, at most half full.
  const unsigned bits = std::bit_width(4 * values.size());
  struct Bin {
    double value;
    std::int32_t count;
  };
  std::vector<Bin> bins(std::size_t{1} << bits >> 1U);
  std::vector<std::size_t> common;
  for (const double value : values) {
    std::size_t at = mix(std::bit_cast<std::uint64_t>(value + 0.0)) & (bins.size() - 1);
    while (bins[at].count > 0 && bins[at].value != value) at = (at + 1) & (bins.size() - 1);
    bins[at].value = value;
    if (++bins[at].count == least) common.push_back(at);
  }
  std::vector<Run> runs;
  runs.reserve(common.size());
  for (const std::size_t at : common) runs.push_back({bins[at].value, bins[at].count});
  std::ranges::sort(runs, {}, &Run::value);
  return runs;
}

/// The value that a fifth of a probe has, with next to none a step from it.
std::optional<Run> flat_run(std::span<const double> values, double step) {
  // Readings that share a value lie together, if it is that of a flat stretch.
  Index repeats = 0;
  for (std::size_t k = 1; k < values.size(); ++k) repeats += values[k] == values[k - 1] ? 1 : 0;
  if (8 * repeats < std::ssize(values)) return {};
  const std::vector<Run> runs = runs_of(values, std::max<Index>(4, (std::ssize(values) + 4) / 5));
  if (runs.empty()) return {};
  const Run most = *std::ranges::max_element(runs, {}, &Run::count);
  const auto near = std::ranges::count_if(
      values, [&](double value) { return std::abs(value - most.value) <= 1.5 * step; });
  return 10 * (near - most.count) < most.count ? std::optional(most) : std::nullopt;
}

}  // namespace

double logger_step(std::span<const double> values) {
  // Faults need not be on the logger's steps, but they seldom repeat.
  const std::vector<Run> runs = runs_of(values, 3);
  std::vector<double> gaps;
  for (std::size_t k = 1; k < runs.size(); ++k) gaps.push_back(runs[k].value - runs[k - 1].value);
  const double step = quantile(gaps, 0.25);
  const auto even = std::count_if(gaps.begin(), gaps.end(),
                                  [&](double gap) { return std::abs(gap - step) <= step / 4; });
  return even >= 2 && 2 * even >= std::ssize(gaps) && step < 1e100 ? step : 0;
}

double coarse_step(const Probes& probes) {
  constexpr double kFarAbove = 8;
  // A pile has this share of all changes within a tenth of its size, and most of those within half.
  constexpr double kLeastPile = 0.03;
  constexpr double kSharpPile = 0.7;
  std::vector<double> changes;
  for (Index p = 0; p < probes.size(); ++p) {
    const std::span<const double> x = probes.values_of(p);
    for (std::size_t k = 1; k < x.size(); ++k) changes.push_back(std::abs(x[k] - x[k - 1]));
  }
  const auto all = static_cast<double>(changes.size());
  std::vector<double> some = thinned(changes, 512);
  const double usual = quantile(some, 0.5);
  std::erase(some, 0);
  const double least = kFarAbove * std::max(usual, quantile(some, 0.1));
  std::erase_if(changes, [&](double change) { return !(change > least / 2); });
  std::ranges::sort(changes);
  const auto within = [&](double size, double factor) {
    return static_cast<double>(std::ranges::upper_bound(changes, size * factor) -
                               std::ranges::lower_bound(changes, size / factor));
  };
  for (std::size_t k = 0; k < changes.size(); k += changes.size() / 64 + 1) {
    const double size = changes[k];
    const double pile = within(size, 1.15);
    if (size <= least || pile < std::max(kLeastPile * all, 8.0) ||
        pile < kSharpPile * within(size, 1.8))
      continue;
    // Faults of one size pile up too, but a logger's steps are small beside the record's range.
    std::vector<double> values;
    for (const Run& run : runs_of(thinned(probes.values, 512), 1)) values.push_back(run.value);
    return 10 * size < quantile(values, 0.95) - quantile(values, 0.05) ? size : 0;
  }
  return 0;
}

Probes without_repeats(const Probes& probes, double step, Index terms) {
  Probes live{.shape = probes.shape};
  live.coordinates.resize(probes.coordinates.size());
  for (Index probe = 0; probe < probes.size(); ++probe) {
    const std::optional<Run> flat = flat_run(probes.values_of(probe), step);
    const auto size = std::ssize(probes.values_of(probe));
    if (flat && size - flat->count < std::max(3 * terms, size / 4)) continue;
    for (Index i = probes.offsets[probe]; i < probes.offsets[probe + 1]; ++i) {
      if (flat && probes.values[i] == flat->value) continue;
      live.values.push_back(probes.values[i]);
      if (!probes.places.empty()) live.places.push_back(probes.places[i]);
      for (std::size_t a = 0; a < live.coordinates.size(); ++a)
        live.coordinates[a].push_back(probes.coordinates[a][i]);
    }
    live.offsets.push_back(std::ssize(live.values));
  }
  return live;
}

std::vector<double> flat_values(const Probes& probes) {
  std::vector<double> values;
  for (std::size_t probe = 0; probe + 1 < probes.offsets.size(); ++probe) {
    const auto first = probes.values.begin() + probes.offsets[probe];
    const auto last = probes.values.begin() + probes.offsets[probe + 1];
    if (std::all_of(first, last, [&](double value) { return value == *first; }) &&
        std::ranges::count(values, *first) == 0)
      values.push_back(*first);
  }
  return values;
}

}  // namespace tilefit::detail
