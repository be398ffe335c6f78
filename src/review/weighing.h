// Fitting a block's patches again, with each reading weighed by its own noise.
#pragma once

#include <functional>

#include "src/review/block_check.h"
#include "src/review/trimmed_fit.h"

namespace tilefit::detail {

/// Once a check has been ordered for the patches, which then need a new order. `trim_of` is asked
/// for each patch, and `take` hears of each that is fitted again.
void weigh_patches(const Space& space, Page& page, BlockPatches& patches,
                   const std::function<Trim(const PatchData&)>& trim_of,
                   const std::function<void(Index, const TrimmedFit&)>& take = {});

}  // namespace tilefit::detail
