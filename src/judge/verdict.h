// The review's last word: which of the readings that no patch keeps are faulty.
#pragma once

#include "src/judge/block_fit.h"
#include "src/review/screen.h"

namespace tilefit::detail {

/// Changes `fit.flags` from the paper's rule to the review's, and the screen's standings with them.
/// Returns for each patch whether it is *plain*: its residuals are noise, which its delta bounds.
/// Only `to_clean` makes that known for the patches where no verdict needs it.
std::vector<bool> give_verdicts(const Settings& settings, const PatchSet& set, Screen& screen,
                                BlockFit& fit, bool to_clean);

}  // namespace tilefit::detail
