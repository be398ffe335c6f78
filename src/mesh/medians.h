// Running medians along one axis of an array.
#pragma once

#include "kernels/batch.h"

namespace tilefit::detail {

/// For each entry of a [count][width] array, the median of the three above it and the three below
/// it. Near an end they are the six nearest, and a short list is repeated.
void median_of_neighbours(const double* list, Index count, Index width, double* medians);

/// The same for `count` consecutive entries that all have three on each side, `stride` apart.
void median_of_inner(const double* list, Index count, Index stride, double* medians);

}  // namespace tilefit::detail
