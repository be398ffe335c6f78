// Boxes, frames, and the space in which a model's polynomials live.
//
// On an evenly spaced axis of a grid, the *model coordinate* is the index, so that all tiles of one
// size share their positions to the bit. On every other axis it is the user's coordinate.
#pragma once

#include <array>
#include <numbers>
#include <span>
#include <vector>

#include "kernels/fit/scalar.h"
#include "src/geometry/basis.h"
#include "tilefit/model.h"

namespace tilefit::detail {

using Point = std::array<double, kAxes>;

/// [lo, hi) on each axis: indices for a grid, the user's coordinates otherwise. Axes past the
/// input's are [0, 1).
struct Box {
  Point lo = {0, 0, 0, 0};
  Point hi = {1, 1, 1, 1};

  [[nodiscard]] Extents extents() const {
    Extents out{};
    for (int a = 0; a < kAxes; ++a) out[a] = static_cast<Index>(hi[a] - lo[a]);
    return out;
  }
  /// The first index of a grid's box.
  [[nodiscard]] Extents corner() const {
    Extents out{};
    for (int a = 0; a < kAxes; ++a) out[a] = static_cast<Index>(lo[a]);
    return out;
  }
  [[nodiscard]] Index volume() const {
    const Extents e = extents();
    return e[0] * e[1] * e[2] * e[3];
  }
  [[nodiscard]] bool contains(const Point& p) const {
    bool inside = true;
    for (int a = 0; a < kAxes; ++a) inside = inside && p[a] >= lo[a] && p[a] < hi[a];
    return inside;
  }
  [[nodiscard]] bool empty() const { return !contains(lo); }
  [[nodiscard]] Box joined(const Box& other) const;
  [[nodiscard]] Box clipped(const Box& other) const;
  bool operator==(const Box&) const = default;

  static Box of(const Window& window);
  [[nodiscard]] Window window(int dims) const;
};

/// Maps a patch's model coordinates to [-1, 1].
struct Frame {
  Point centre = {};
  Point half = {1, 1, 1, 1};

  void span(int axis, double first, double last);
};

class Space {
 public:
  Space() = default;
  explicit Space(const ModelInfo& info);

  [[nodiscard]] int dims() const { return static_cast<int>(axes_.size()); }
  /// Whether boxes hold indices.
  [[nodiscard]] bool is_grid() const { return is_grid_; }
  /// Whether all tiles of one size share their positions.
  [[nodiscard]] bool is_even() const { return is_even_; }
  /// Whether the axis's model coordinate is the index.
  [[nodiscard]] bool is_indexed(int axis) const {
    return is_grid_ && axes_[axis].coordinates.empty();
  }
  /// The values that mark a missing reading.
  [[nodiscard]] std::span<const double> nodata() const { return nodata_; }
  [[nodiscard]] Basis basis() const { return basis_; }
  /// Trig: radians for each unit of a model coordinate.
  [[nodiscard]] double frequency(int axis) const { return frequency_[axis]; }

  [[nodiscard]] double model_of_index(int axis, Index index) const {
    return axes_[axis].coordinates.empty() ? static_cast<double>(index) : axes_[axis].at(index);
  }
  [[nodiscard]] double model_of_user(int axis, double x) const;
  [[nodiscard]] double user_of_model(int axis, double u) const;
  /// The user's units in one unit of the model coordinate.
  [[nodiscard]] double user_step(int axis) const { return is_indexed(axis) ? axes_[axis].step : 1; }
  /// The number to compare with a Box, for a model coordinate.
  [[nodiscard]] double box_of_model(int axis, double u) const;
  [[nodiscard]] Frame frame_of(const Box& indices) const;

  /// Plane p (see BasisView::planes) of model coordinate u.
  [[nodiscard]] double plane(const Frame& frame, int axis, double u, int p) const {
    const double offset = u - frame.centre[axis];
    if (p == 0) return offset * (1 / frame.half[axis]);
    return p == 1 ? std::cos(offset * frequency_[axis]) : std::sin(offset * frequency_[axis]);
  }

 private:
  std::vector<Axis> axes_;
  std::vector<double> nodata_;
  bool is_grid_ = false;
  bool is_even_ = false;
  Basis basis_ = Basis::chebyshev;
  Point frequency_ = {};
};

/// The first coordinate that is not finite, or breaks their rise or fall; else their number.
Index first_out_of_order(std::span<const double> x);

/// Sets the origin and the step from coordinates that are in order. Returns whether those two give
/// them all, but for rounding.
bool measure_axis(Axis& axis);

/// Checks a grid's description, names its axes, and turns even coordinates into origin and step.
GridInfo normalized(GridInfo grid);

/// Where reading `index` of a normalized grid's axis begins: halfway from the one before.
double border_of(const GridInfo& grid, int axis, Index index);

/// Calls visit(index) with the first index of each row of the box, in row-major order.
template <class Visit>
void for_each_row(const Box& box, int dims, Visit visit) {
  Extents lo{};
  Extents hi{};
  for (int a = 0; a < kAxes; ++a) {
    lo[a] = static_cast<Index>(box.lo[a]);
    hi[a] = a == dims - 1 ? lo[a] + 1 : static_cast<Index>(box.hi[a]);
  }
  Extents at = lo;
  for (at[0] = lo[0]; at[0] < hi[0]; ++at[0]) {
    if (dims <= 2) {
      visit(at);
      continue;
    }
    for (at[1] = lo[1]; at[1] < hi[1]; ++at[1]) {
      for (at[2] = lo[2]; at[2] < hi[2]; ++at[2]) visit(at);
    }
  }
}

template <class Visit>
void for_each_index(const Box& box, int dims, Visit visit) {
  const auto stop = static_cast<Index>(box.hi[dims - 1]);
  for_each_row(box, dims, [&](Extents at) {
    for (; at[dims - 1] < stop; ++at[dims - 1]) visit(at);
  });
}

/// Where a grid's indices fall in an array that holds a part of it.
struct Layout {
  Extents origin = {};
  Extents stride = {};

  static Layout dense(const Box& box);
  [[nodiscard]] Index operator()(const Extents& at) const {
    Index offset = 0;
    for (int a = 0; a < kAxes; ++a) offset += (at[a] - origin[a]) * stride[a];
    return offset;
  }
};

/// Cuts a box into windows of at most `readings`, in row-major order and as contiguous as can be.
std::vector<Box> cut_into_windows(const Box& box, Index readings);

}  // namespace tilefit::detail
