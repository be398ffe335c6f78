// The steps of `method wb`.
#pragma once

#include "src/solve/cascade.h"
#include "src/solve/codes.h"

namespace tilefit::detail {

/// The steps that come before and after all decoding, with none between.
Cascade plan_empty_wb(const Settings& settings);

/// The plan points into `codes`, and holds until their next use.
Cascade plan_wb(const Settings& settings, const BatchView& batch, Effort effort, CodeBook& codes);

}  // namespace tilefit::detail
