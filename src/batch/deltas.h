// A batch's deltas, where none is given: one for all its tiles, or one for each.
#pragma once

#include "src/batch/tiles.h"
#include "src/solve/solver.h"

namespace tilefit::detail {

/// It does not depend on the order of the tiles. Warns if their noise differs.
double estimate_one_delta(Runtime& runtime, const BatchTiles& tiles);

/// As Solver::solve, but each tile has a delta that suits its own noise. `fits` must be empty.
void solve_with_own_deltas(const BatchTiles& tiles, Workspace& workspace,
                           std::span<const Region> regions, Fits& fits);

}  // namespace tilefit::detail
