// Work on patches without their readings: one polynomial for several, and how far two are apart.
#pragma once

#include <vector>

#include "src/model/evaluator.h"

namespace tilefit::detail {

/// Least squares for one patch's terms. It keeps only a triangular factor, so the fits of two sets
/// of samples combine into the fit of both.
class LeastSquares {
 public:
  LeastSquares(const Space& space, const PatchData& patch)
      : space_(&space), patch_(patch), width_(patch.terms->size() + 1) {}

  void add(const Point& u, double value, double weight = 1);
  void absorb(const LeastSquares& other);
  /// Terms that the samples do not determine get the least norm.
  [[nodiscard]] std::vector<double> solve();

 private:
  void reduce();

  const Space* space_;
  PatchData patch_;
  Index width_;
  std::vector<double> rows_;  // each the terms' values, then the sample's
};

/// The closed box that a patch's frame covers, in model coordinates; its kept readings lie in it.
Box extent_of(const Space& space, const PatchData& patch);

/// The points of a mesh on a closed box, with `side` Chebyshev nodes on each axis that has a
/// length.
std::vector<Point> chebyshev_mesh(const Box& extent, int side);

/// An upper bound on |a - b| over a closed box, for Chebyshev patches of at most this degree.
double largest_gap(const Evaluator& a, const Evaluator& b, int degree, const Box& extent);

}  // namespace tilefit::detail
