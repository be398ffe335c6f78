#include "src/judge/repeats.h"

namespace tilefit::detail {
namespace {

struct Run {
  double value;
  Index count;
};

std::vector<Run> runs_of(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  std::vector<Run> runs;
  for (const double value : values) {
    if (runs.empty() || runs.back().value != value) runs.push_back({value, 0});
    ++runs.back().count;
  }
  return runs;
}

std::vector<Run> runs_in(const Probes& probes, std::size_t probe) {
  return runs_of({probes.values.begin() + probes.offsets[probe],
                  probes.values.begin() + probes.offsets[probe + 1]});
}

}  // namespace

double logger_step(std::vector<double> values) {
  // Faults need not be on the logger's steps, but they seldom repeat.
  std::vector<Run> runs = runs_of(std::move(values));
  std::erase_if(runs, [](const Run& run) { return run.count < 3; });
  std::vector<double> gaps;
  for (std::size_t k = 1; k < runs.size(); ++k) gaps.push_back(runs[k].value - runs[k - 1].value);
  const double step = quantile(gaps, 0.25);
  const auto even = std::count_if(gaps.begin(), gaps.end(),
                                  [&](double gap) { return std::abs(gap - step) <= step / 4; });
  return even >= 2 && 2 * even >= std::ssize(gaps) && step < 1e100 ? step : 0;
}

Probes without_repeats(const Probes& probes, double step, Index terms) {
  Probes live;
  live.coordinates.resize(probes.coordinates.size());
  for (std::size_t probe = 0; probe + 1 < probes.offsets.size(); ++probe) {
    const std::vector<Run> runs = runs_in(probes, probe);
    const Run most = *std::max_element(
        runs.begin(), runs.end(), [](const Run& a, const Run& b) { return a.count < b.count; });
    Index beside = -most.count;
    for (const Run& run : runs)
      beside += std::abs(run.value - most.value) <= 1.5 * step ? run.count : 0;
    const Index size = probes.offsets[probe + 1] - probes.offsets[probe];
    const bool flat = most.count >= 4 && 5 * most.count >= size && 10 * beside < most.count;
    if (flat && size - most.count < std::max(3 * terms, size / 4)) continue;
    for (Index i = probes.offsets[probe]; i < probes.offsets[probe + 1]; ++i) {
      if (flat && probes.values[i] == most.value) continue;
      live.values.push_back(probes.values[i]);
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
    if (std::all_of(first, last, [&](double value) { return value == *first; }))
      values.push_back(*first);
  }
  return values;
}

}  // namespace tilefit::detail
