// One Welch-Berlekamp decoding of exact readings, with its error locator: the paper's Algorithm 2.
// For many tiles, or for discrete noise, fit with Method::wb.
#pragma once

#include <cstdint>
#include <vector>

#include "tilefit/engine.h"

namespace tilefit {

struct DecodeOptions {
  int degree = 1;
  int faults = 1;  ///< the most that there may be: the paper's t
  Locator locator = Locator::multivariate;
};

/// All but the status are empty unless it is `fitted`. Polynomials are in powers of the
/// coordinates.
struct Decoding {
  Status status = Status::too_few_readings;
  std::vector<Term> polynomial;
  /// Zero at every fault. Its first term of the highest degree has the coefficient 1.
  std::vector<Term> locator;
  /// Locator::univariate: the locator's one variable is direction . coordinates. That is the first
  /// coordinate if its values are distinct.
  std::vector<double> direction;
  std::vector<std::int64_t> faults;  ///< the points that are not on the polynomial
};

/// Solves one system on all points, of which there may be up to 4096. Where they are fewer than
/// the system has unknowns, the status is `too_few_readings`.
Decoding decode(Engine& engine, const PointsView& points, const DecodeOptions& options = {});

}  // namespace tilefit
