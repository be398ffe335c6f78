// `delta auto`: a bound on the noise, from a few tiles of the input.
#pragma once

#include "src/judge/probes.h"
#include "src/review/noise_level.h"
#include "src/solve/runtime.h"

namespace tilefit::detail {

/// Runs body(item, workspace) for each of so many items, on one thread or on several.
using ForEach = std::function<void(Index, const std::function<void(Index, Workspace&)>&)>;

inline ForEach on_all_threads(Runtime& runtime) {
  return [&runtime](Index count, const auto& body) { runtime.for_each(count, body); };
}

/// The one delta of the paper's rule.
double estimate_delta(const ForEach& for_each, const Settings& settings, const Probes& probes);

/// What a delta says by itself.
NoiseLevel level_of_delta(double delta);

/// What the review starts from. Repeated values and a logger's steps do not collapse it.
NoiseLevel measure_level(const ForEach& for_each, const Settings& settings, const Probes& probes);

}  // namespace tilefit::detail
