// From a block's flags to its fitted and cleaned values.
#pragma once

#include "src/judge/block_fit.h"
#include "src/review/screen.h"

namespace tilefit::detail {

/// What a model gives at a missing reading.
struct InGap {
  double fitted;
  double cleaned;
};

inline InGap fill_gap(const Evaluator& evaluator, const Point& u, double value, double as_given,
                      bool fill_gaps) {
  return {evaluator.supports(u, value, Demand::plausible) ? value : kNan,
          fill_gaps && evaluator.supports(u, value, Demand::determined) ? value : as_given};
}

/// Under the paper's rule: whether a patch's faults are so alike that they may be the far side of a
/// step. Cleaning then needs a screen to tell.
bool may_hide_steps(const Settings& settings, const BlockFit& fit, const PatchSet& set);

/// Sends a block's results to the field's outputs, and returns how many faults have no repair.
/// `plain` is from give_verdicts, or empty under the paper's rule, where `screen` may be null too.
Index publish_block(const Settings& settings, const PatchSet& set, BlockFit& fit, Screen* screen,
                    const std::vector<bool>& plain, Field& field, const Region& block);

}  // namespace tilefit::detail
