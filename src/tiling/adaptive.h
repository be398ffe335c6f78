// `tile auto` within blocks: split where a patch misses real structure, then merge where one
// polynomial serves two. Each level of either is a batch.
#pragma once

#include "src/tiling/tile_tree.h"

namespace tilefit::detail {

/// Grows the tree from its blocks, and fits its leaves.
void split_tiles(TileTree& tree);

/// Makes one leaf of two wherever one polynomial keeps all that they kept.
void merge_tiles(TileTree& tree);

}  // namespace tilefit::detail
