// From the fits of screened readings to patches that keep the promise for all readings.
#pragma once

#include "src/judge/block_fit.h"
#include "src/review/screen.h"

namespace tilefit::detail {

/// Gives each patch its last delta and its stuck values, and flags its readings. One that then
/// keeps too few of its readings is no longer fitted.
void settle_patches(const Settings& settings, const Screen& screen, BlockFit& fit, PatchSet& set);

}  // namespace tilefit::detail
