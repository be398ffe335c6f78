// `delta auto`: a bound on the noise, from a few tiles of the input.
#pragma once

#include "src/judge/probes.h"
#include "src/solve/runtime.h"

namespace tilefit::detail {

double estimate_delta(Runtime& runtime, const Settings& settings, const Probes& probes);

}  // namespace tilefit::detail
