// What a review is told of a slice, from its probes.
#pragma once

#include "kernels/review/rules.h"
#include "src/survey/noise.h"

namespace tilefit::detail {

/// What a delta says by itself.
Level level_of_delta(double delta);

/// Repeated values and a logger's steps do not collapse it. It is settled only if delta is given,
/// or if spikes crowd so that the kernels cannot measure the noise.
Level first_level(const ForEach& for_each, const Settings& settings, const Probes& probes);

}  // namespace tilefit::detail
