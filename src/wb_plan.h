// The steps of `method wb`, and its budget.
#pragma once

#include "src/cascade.h"
#include "src/codes.h"

namespace tilefit::detail {

/// Throws InvalidArgument if the noise search is too large for the budget.
void check_budget(const Settings& settings);

/// The steps that come before and after all decoding, with none between.
Cascade plan_empty_wb(const Settings& settings);

/// The plan points into `codes`, and holds until their next use.
Cascade plan_wb(const Settings& settings, const BatchView& batch, Effort effort, CodeBook& codes);

}  // namespace tilefit::detail
