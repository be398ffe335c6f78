// Which patches must say where their kept readings are, so that no loose value is given out.
#pragma once

#include "src/judge/block_fit.h"

namespace tilefit::detail {

/// Whether a patch's counts alone show that it needs a support. For a grid, nothing else does.
bool is_loose(const Space& space, const PatchData& patch, const double* coefficients);

/// Gives a support to each patch of the set that needs one.
void add_supports(const BlockFit& fit, PatchSet& set);

}  // namespace tilefit::detail
