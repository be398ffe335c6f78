// Which patches must say where their kept readings are, so that no loose value is given out.
#pragma once

#include "src/review/block_check.h"

namespace tilefit::detail {

/// Whether a patch's counts alone show that it needs a support. For a grid, nothing else does.
bool is_loose(const Space& space, const PatchData& patch, const double* coefficients);

/// After a check: gives a support to each patch of the set that needs one.
void add_supports(const Space& space, const Page& page, PatchSet& set);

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

/// Takes out of the check's outputs the patches' values that no kept reading supports. Returns how
/// many faults are left with no repair, by the check or by this.
Index guard_outputs(const Settings& settings, const Page& page, const PatchSet& set);

}  // namespace tilefit::detail
