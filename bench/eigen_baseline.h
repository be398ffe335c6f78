// What a careful user would write with Eigen: five reweighted least-squares passes a tile, on
// fixed-size matrices, built with -O3 -march=native. It does no search, no minimax and no check.
#pragma once

#include <vector>

#include "tests/support/workload.h"

namespace tilefit::bench {

/// Fits each tile, and returns the coefficients. With `fitted`, also writes the values. Throws for
/// a shape that was not compiled in.
std::vector<double> eigen_baseline(const testing::Workload& work, double* fitted = nullptr);

/// The floor: as eigen_baseline, for float cubics on 16 x 16 tiles, but each fit is one product
/// with a pseudo-inverse.
std::vector<double> plain_least_squares(const testing::Workload& work, double* fitted = nullptr);

/// Algorithm 1 as the paper has it, on the first tile: for each of so many vectors of three noise
/// levels, solves the subset's system and tests one more reading. Returns how many pass.
std::int64_t eigen_noise_search(const testing::Workload& work, std::int64_t vectors);

}  // namespace tilefit::bench
