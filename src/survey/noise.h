// `delta auto`: a bound on the noise, from a few tiles of the input.
#pragma once

#include "src/solve/runtime.h"
#include "src/survey/probes.h"

namespace tilefit::detail {

/// Runs body(item, workspace) for each of so many items, on one thread or on several.
using ForEach = std::function<void(Index, const std::function<void(Index, Workspace&)>&)>;

/// On the CPU, as a survey's batches are too small for a device.
inline ForEach on_all_threads(Runtime& runtime) {
  return [&runtime](Index count, const auto& body) {
    runtime.for_each(count,
                     [&](Index item, Workspace& workspace) { body(item, workspace.on_cpu()); });
  };
}

struct OneDelta {
  double delta = 0;
  double contrast = 1;  // as in Deviation
};

/// That of the paper's rule.
OneDelta estimate_delta(const ForEach& for_each, const Settings& settings, const Probes& probes);

struct Scales {
  double spread = 0;  // of the values within a probe
  double floor = 0;   // under which noise cannot be told from rounding
  double magnitude = 0;
};

Scales scales_of(const Probes& probes, const GridInfo& grid);

struct Deviation {
  double sigma = 0;
  /// Such noise (a kurtosis of 1.8, if uniform) needs far less room than Gaussian tails.
  bool has_hard_edge = false;
  std::optional<double> lighter_side = std::nullopt;
  double spikes = 0;
  /// The noise of the rougher probes over that of the calmer ones; 1 if chance may explain that.
  double contrast = 1;
};

/// By robust fits to the probes.
Deviation measure_deviation(const ForEach& for_each, const Settings& settings, const Probes& probes,
                            const Scales& scales);

}  // namespace tilefit::detail
