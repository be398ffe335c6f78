// Least squares for a plane through a handful of readings.
#pragma once

#include <algorithm>

#include "src/geometry/space.h"

namespace tilefit::detail {

/// Limited, so that products of offsets and readings stay finite.
inline Point offset_between(const Point& from, const Point& to) {
  Point offset = {};
  for (int a = 0; a < kAxes; ++a) offset[a] = std::clamp(to[a] - from[a], -1e6, 1e6);
  return offset;
}

struct Plane {
  double height = 0;  // at the origin
  Point gradient = {};
  double scatter = 0;   // the root mean square of the residuals, for their degrees of freedom
  double leverage = 0;  // the variance of the height over that of one reading

  [[nodiscard]] double rise(const Point& run) const {
    return gradient[0] * run[0] + gradient[1] * run[1] + gradient[2] * run[2] +
           gradient[3] * run[3];
  }
};

/// It is solved a million times for one grid, so it keeps to the stack. `Dims` is int, or a
/// constant.
template <class Dims>
class PlaneFit {
 public:
  explicit PlaneFit(Dims dims) : dims_(dims) {}

  [[gnu::always_inline]] void add(const Point& x, double value) {
    if (count_++ == 0) first_ = value;
    value -= first_;
    sum_ += value;
    squares_ += value * value;
#pragma GCC unroll 2
    for (int a = 0, dims = dims_; a < dims; ++a) {
      sums_[a] += x[a];
      products_[a] += x[a] * value;
#pragma GCC unroll 2
      for (int b = 0; b <= a; ++b) gram_[a][b] += x[a] * x[b];
    }
  }

  /// There must be a reading. A direction in which the readings do not spread gets no slope.
  [[nodiscard, gnu::always_inline]] Plane solve() const {
    const double mean = sum_ / count_;
    Plane plane{.height = first_ + mean, .leverage = 1 / count_};
    double left = squares_ - sum_ * mean;
    double freedom = count_ - 1;
    // Gram-Schmidt, one axis at a time: lower is the Cholesky factor of the centred Gram matrix.
    std::array<Point, kAxes> lower = {};
    Point right = {};
    Point origin = {};
#pragma GCC unroll 2
    for (int a = 0, dims = dims_; a < dims; ++a) {
      right[a] = products_[a] - sums_[a] * mean;
      origin[a] = -sums_[a] / count_;
      double pivot = gram_[a][a] - sums_[a] * sums_[a] / count_;
      for (int b = 0; b < a; ++b) {
        if (lower[b][b] == 0) continue;
        double entry = gram_[a][b] - sums_[a] * sums_[b] / count_;
        for (int c = 0; c < b; ++c) entry -= lower[a][c] * lower[b][c];
        lower[a][b] = entry / lower[b][b];
        pivot -= lower[a][b] * lower[a][b];
        right[a] -= lower[a][b] * right[b];
        origin[a] -= lower[a][b] * origin[b];
      }
      if (!(pivot > 1e-3 * gram_[a][a]) || freedom < 2) continue;
      lower[a][a] = std::sqrt(pivot);
      right[a] /= lower[a][a];
      origin[a] /= lower[a][a];
      plane.height += right[a] * origin[a];
      plane.leverage += origin[a] * origin[a];
      left -= right[a] * right[a];
      --freedom;
    }
    for (int a = dims_ - 1; a >= 0; --a) {
      if (lower[a][a] == 0) continue;
      double sum = right[a];
      for (int b = a + 1; b < dims_; ++b) sum -= lower[b][a] * plane.gradient[b];
      plane.gradient[a] = sum / lower[a][a];
    }
    plane.scatter = std::sqrt(std::max(left, 0.0) / std::max(freedom, 1.0));
    return plane;
  }

 private:
  Dims dims_;
  double count_ = 0;
  double first_ = 0;
  double sum_ = 0;
  double squares_ = 0;
  Point sums_ = {};
  Point products_ = {};
  std::array<Point, kAxes> gram_ = {};
};

}  // namespace tilefit::detail
