// Values that repeat among the probes: a logger's steps, and flat or stuck stretches.
#pragma once

#include "src/survey/probes.h"

namespace tilefit::detail {

/// The even step between the values that the readings take, or 0 if they show none.
double logger_step(std::span<const double> values);

/// The same for a logger whose steps have a tiny correction on top, so that its values are not
/// even: a size, far above the usual one, at which the changes from reading to reading pile up.
double coarse_step(const Probes& probes);

/// Takes out of each probe a value that fills much of it, unless the values one step away are
/// common too, as they are in coarse counts. Probes with little left for their `terms` go.
Probes without_repeats(const Probes& probes, double step, Index terms);

/// The values that fill a whole probe.
std::vector<double> flat_values(const Probes& probes);

}  // namespace tilefit::detail
