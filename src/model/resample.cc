#include "src/model/resample.h"

#include "src/base/dense.h"

namespace tilefit::detail {

void LeastSquares::add(const Point& u, double value, double weight) {
  rows_.resize(rows_.size() + width_);
  double* row = &rows_.back() + 1 - width_;
  design_row(*space_, patch_, u, row);
  row[width_ - 1] = value;
  for (Index k = 0; k < width_; ++k) row[k] *= std::sqrt(weight);
  if (std::ssize(rows_) > (1024 + width_) * width_) reduce();
}

void LeastSquares::absorb(const LeastSquares& other) {
  rows_.insert(rows_.end(), other.rows_.begin(), other.rows_.end());
  reduce();
}

void LeastSquares::reduce() {
  rows_.resize(std::max<Index>(std::ssize(rows_), width_ * width_));
  dense::reduce_to_triangle(rows_, width_);
}

std::vector<double> LeastSquares::solve() {
  reduce();
  return dense::solve_least_norm(rows_, width_);
}

Box extent_of(const Space& space, const PatchData& patch) {
  Box extent{{}, {}};
  for (int a = 0; a < space.dims(); ++a) {
    const bool flat = space.is_grid() && patch.box.hi[a] - patch.box.lo[a] == 1;
    const double half = flat ? 0 : std::abs(patch.frame.half[a]);
    extent.lo[a] = patch.frame.centre[a] - half;
    extent.hi[a] = patch.frame.centre[a] + half;
    if (space.is_grid()) continue;
    extent.lo[a] = std::clamp(extent.lo[a], patch.box.lo[a], patch.box.hi[a]);
    extent.hi[a] = std::clamp(extent.hi[a], patch.box.lo[a], patch.box.hi[a]);
  }
  return extent;
}

std::vector<Point> chebyshev_mesh(const Box& extent, int side) {
  std::vector<Point> mesh = {extent.lo};
  for (int a = 0; a < kAxes; ++a) {
    if (!(extent.hi[a] > extent.lo[a])) continue;
    std::vector<Point> wider;
    for (int i = 0; i < side; ++i) {
      const double share = (1 + std::cos(std::numbers::pi * (i + 0.5) / side)) / 2;
      for (Point point : mesh) {
        point[a] = extent.lo[a] + share * (extent.hi[a] - extent.lo[a]);
        wider.push_back(point);
      }
    }
    mesh = std::move(wider);
  }
  return mesh;
}

double largest_gap(const Evaluator& a, const Evaluator& b, int degree, const Box& extent) {
  // Ehlich and Zeller: on an interval, a polynomial of degree d is at most 1 / cos(pi d / 2n) times
  // its largest value on n Chebyshev nodes.
  int axes = 0;
  for (int axis = 0; axis < kAxes; ++axis) axes += extent.hi[axis] > extent.lo[axis] ? 1 : 0;
  const int side = (axes <= 2 ? 4 : 2) * degree + 1;
  double gap = 0;
  for (const Point& u : chebyshev_mesh(extent, side))
    gap = std::max(gap, std::abs(a.at(u) - b.at(u)));
  const double rounding = a.threshold_at(0) + b.threshold_at(0);
  return (gap + rounding) / std::pow(std::cos(std::numbers::pi * degree / (2 * side)), axes);
}

}  // namespace tilefit::detail
