// `tile auto` within blocks: split where a patch misses real structure, then merge where one
// polynomial serves two. Each level of either is a batch.
#pragma once

#include "src/solve/solver.h"

namespace tilefit::detail {

/// Leaves the final tiles in `buffers.tiles`, block after block, and their fits in `buffers.fits`.
/// Returns where each block's tiles end. The field must keep flags, which are used as working
/// memory.
std::vector<std::size_t> fit_adaptively(const Settings& settings, Field& field, Solver& solver,
                                        std::span<const Region> blocks, Buffers& buffers);

}  // namespace tilefit::detail
