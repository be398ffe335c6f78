// Plain solvers that share no code with tilefit.
#pragma once

#include <optional>
#include <utility>
#include <vector>

namespace tilefit::testing {

using Rows = std::vector<std::vector<double>>;

/// lower <= row . coefficients <= upper
struct SideConstraint {
  std::vector<double> row;
  double lower = 0;
  double upper = 0;
};

/// The least level within which one polynomial holds all values, from COIN-OR CLP.
double minimax_level(const Rows& design, const std::vector<double>& values,
                     const std::vector<SideConstraint>& others = {});

/// The most values that one polynomial holds within delta, from trying every subset.
int largest_agreement(const Rows& design, const std::vector<double>& values, double delta);

}  // namespace tilefit::testing
