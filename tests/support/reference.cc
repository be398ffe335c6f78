#include "tests/support/reference.h"

#include <bit>
#include <numeric>
#include <stdexcept>

#include <ClpSimplex.hpp>
#include <CoinPackedMatrix.hpp>

namespace tilefit::testing {

double minimax_level(const Rows& design, const std::vector<double>& values,
                     const std::vector<SideConstraint>& others) {
  const auto terms = static_cast<int>(design.front().size());
  std::vector<int> columns(terms + 1);
  std::iota(columns.begin(), columns.end(), 0);
  CoinPackedMatrix matrix(false, 1, 0);
  std::vector<double> lower;
  std::vector<double> upper;
  const auto add = [&](std::vector<double> row, double level, double low, double high) {
    row.push_back(level);
    matrix.appendRow(terms + 1, columns.data(), row.data());
    lower.push_back(low);
    upper.push_back(high);
  };
  for (std::size_t i = 0; i < values.size(); ++i) {
    add(design[i], 1, values[i], COIN_DBL_MAX);
    add(design[i], -1, -COIN_DBL_MAX, values[i]);
  }
  for (const SideConstraint& other : others) add(other.row, 0, other.lower, other.upper);
  const std::vector<double> unbounded(terms + 1, -COIN_DBL_MAX);
  std::vector<double> cost(terms + 1);
  cost.back() = 1;
  ClpSimplex program;
  program.setLogLevel(0);
  program.loadProblem(matrix, unbounded.data(), nullptr, cost.data(), lower.data(), upper.data());
  program.scaling(0);
  program.setPrimalTolerance(1e-10);
  program.setDualTolerance(1e-10);
  program.dual();
  program.primal();
  if (!program.isProvenOptimal()) throw std::runtime_error("CLP found no optimum");
  return program.objectiveValue();
}

int largest_agreement(const Rows& design, const std::vector<double>& values, double delta) {
  for (auto size = static_cast<int>(values.size()); size > 0; --size) {
    for (unsigned subset = 0; subset < 1U << values.size(); ++subset) {
      if (std::popcount(subset) != size) continue;
      Rows rows;
      std::vector<double> chosen;
      for (std::size_t i = 0; i < values.size(); ++i) {
        if ((subset >> i & 1U) == 0) continue;
        rows.push_back(design[i]);
        chosen.push_back(values[i]);
      }
      if (minimax_level(rows, chosen) <= delta) return size;
    }
  }
  return 0;
}

}  // namespace tilefit::testing
