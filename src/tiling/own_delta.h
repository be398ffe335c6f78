// A delta for each tile, where the input's one does not serve. The candidates are a ladder with
// rungs a factor of root 2 apart, so that many tiles share one and fill a batch.
#pragma once

#include "src/tiling/tile_tree.h"

namespace tilefit::detail {

/// Before a fit: raises the delta of tiles whose links are clearly rougher than it allows.
void raise_deltas(TileTree& tree, const std::vector<int>& nodes);

/// After a fit: lowers the delta of a tile whose links show less noise. Returns
/// whether it did, and so whether the tile must be fitted again.
bool lower_delta(TileTree& tree, int node);

/// Once no split helps: fits again, with ever larger deltas, the leaves that miss much of the
/// field.
void widen_deltas(TileTree& tree);

}  // namespace tilefit::detail
