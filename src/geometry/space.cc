#include "src/geometry/space.h"

#include <algorithm>
#include <functional>

#include <fmt/format.h>

#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

void normalize_axis(Axis& axis, Index size) {
  std::vector<double>& x = axis.coordinates;
  if (x.empty()) {
    if (!is_finite(axis.origin) || !is_finite(axis.step) || axis.step == 0) {
      throw InvalidArgument(
          fmt::format("axis '{}' needs a finite origin and a step other than 0", axis.name));
    }
    return;
  }
  if (std::ssize(x) != size) {
    throw InvalidArgument(
        fmt::format("axis '{}' has {} coordinates for {} readings", axis.name, x.size(), size));
  }
  if (const Index i = first_out_of_order(x); i < size) {
    throw InvalidArgument(fmt::format(
        "the coordinates of axis '{}' neither rise nor fall throughout (index {})", axis.name, i));
  }
  if (measure_axis(axis)) x = std::vector<double>();
}

}  // namespace

Index first_out_of_order(std::span<const double> x) {
  Index i = 0;
  while (i < std::ssize(x) && is_finite(x[i]) &&
         (i == 0 || (x.back() > x.front() ? x[i] > x[i - 1] : x[i] < x[i - 1])))
    ++i;
  return i;
}

bool measure_axis(Axis& axis) {
  const std::vector<double>& x = axis.coordinates;
  const auto size = std::ssize(x);
  axis.origin = x.front();
  axis.step = size > 1 ? (x.back() - x.front()) / static_cast<double>(size - 1) : 1;
  double deviation = 0;
  bool all_float = true;
  for (Index i = 0; i < size; ++i) {
    deviation =
        std::max(deviation, std::abs(axis.origin + axis.step * static_cast<double>(i) - x[i]));
    all_float = all_float && std::abs(x[i]) < 1e38 && static_cast<float>(x[i]) == x[i];
  }
  // Files often hold even coordinates in float, which is even only to its own precision.
  const double rounding =
      std::max(std::abs(x.front()), std::abs(x.back())) * (all_float ? 0x1p-22 : 0x1p-50);
  return deviation <=
         std::min(std::max(rounding, 1e-9 * std::abs(axis.step)), 0.01 * std::abs(axis.step));
}

Box Box::joined(const Box& other) const {
  Box out;
  for (int a = 0; a < kAxes; ++a) {
    out.lo[a] = std::min(lo[a], other.lo[a]);
    out.hi[a] = std::max(hi[a], other.hi[a]);
  }
  return out;
}

Box Box::clipped(const Box& other) const {
  Box out;
  for (int a = 0; a < kAxes; ++a) {
    out.lo[a] = std::max(lo[a], other.lo[a]);
    out.hi[a] = std::min(hi[a], other.hi[a]);
  }
  return out;
}

Box Box::of(const Window& window) {
  Box box;
  for (std::size_t a = 0; a < window.shape.size(); ++a) {
    box.lo[a] = window.begin.empty() ? 0 : static_cast<double>(window.begin[a]);
    box.hi[a] = box.lo[a] + static_cast<double>(window.shape[a]);
  }
  return box;
}

Window Box::window(int dims) const {
  Window window;
  for (int a = 0; a < dims; ++a) {
    window.begin.push_back(static_cast<Index>(lo[a]));
    window.shape.push_back(static_cast<Index>(hi[a] - lo[a]));
  }
  return window;
}

void Frame::span(int axis, double first, double last) {
  centre[axis] = first / 2 + last / 2;
  half[axis] = half_width(centre[axis], first, last);
}

Space::Space(const ModelInfo& info)
    : axes_(info.grid.axes),
      nodata_(info.nodata),
      is_grid_(!info.grid.shape.empty() && !info.merged),
      is_even_(is_grid_),
      basis_(info.basis) {
  for (int a = 0; a < dims(); ++a) {
    is_even_ = is_even_ && is_indexed(a);
    if (basis_ == Basis::trig)
      frequency_[a] = 2 * std::numbers::pi / info.periods[a] * user_step(a);
  }
}

double Space::model_of_user(int axis, double x) const {
  if (!is_indexed(axis)) return x;
  const double u = (x - axes_[axis].origin) / axes_[axis].step;
  // The coordinate of a reading gives that reading's own value, whatever the division lost.
  const double index = std::nearbyint(u);
  return std::abs(u - index) < 1e-9 ? index : u;
}

double Space::user_of_model(int axis, double u) const {
  return is_indexed(axis) ? axes_[axis].origin + axes_[axis].step * u : u;
}

double Space::box_of_model(int axis, double u) const {
  if (!is_grid_) return u;
  if (is_indexed(axis)) return u + 0.5;
  const std::vector<double>& x = axes_[axis].coordinates;
  const double sign = axes_[axis].step;
  const auto after = std::partition_point(x.begin() + 1, x.end() - 1,
                                          [&](double v) { return (v - u) * sign < 0; });
  return static_cast<double>(after - x.begin()) - (*after - u) / (*after - after[-1]) + 0.5;
}

Frame Space::frame_of(const Box& indices) const {
  Frame frame;
  for (int a = 0; a < dims(); ++a) {
    frame.span(a, model_of_index(a, static_cast<Index>(indices.lo[a])),
               model_of_index(a, static_cast<Index>(indices.hi[a]) - 1));
  }
  return frame;
}

GridInfo normalized(GridInfo grid) {
  const std::size_t dims = grid.shape.size();
  if (dims < 1 || dims > kAxes)
    throw InvalidArgument(fmt::format("a grid has 1 to 4 dimensions, not {}", dims));
  if (!grid.axes.empty() && grid.axes.size() != dims) {
    throw InvalidArgument(
        fmt::format("the grid has {} dimensions but {} axes", dims, grid.axes.size()));
  }
  grid.axes.resize(dims);
  double readings = 1;
  for (std::size_t a = 0; a < dims; ++a) {
    if (grid.shape[a] < 1)
      throw InvalidArgument(
          fmt::format("the grid has no readings: axis {} has length {}", a, grid.shape[a]));
    readings *= static_cast<double>(grid.shape[a]);
    if (readings > 0x1p48) throw InvalidArgument("the grid has more than 2^48 readings");
    std::string& name = grid.axes[a].name;
    if (name.empty()) name = dims == 2 ? (a == 0 ? "row" : "column") : fmt::format("axis{}", a);
    normalize_axis(grid.axes[a], grid.shape[a]);
  }
  return grid;
}

double border_of(const GridInfo& grid, int a, Index index) {
  const Axis& axis = grid.axes[a];
  if (axis.coordinates.empty()) return axis.origin + axis.step * (static_cast<double>(index) - 0.5);
  if (index == 0) return axis.at(0) - (axis.at(1) - axis.at(0)) / 2;
  if (index == grid.shape[a])
    return axis.at(index - 1) + (axis.at(index - 1) - axis.at(index - 2)) / 2;
  return (axis.at(index - 1) + axis.at(index)) / 2;
}

Layout Layout::dense(const Box& box) {
  Layout layout;
  const Extents extents = box.extents();
  Index stride = 1;
  for (int a = kAxes - 1; a >= 0; --a) {
    layout.origin[a] = static_cast<Index>(box.lo[a]);
    layout.stride[a] = stride;
    stride *= extents[a];
  }
  return layout;
}

std::vector<Box> cut_into_windows(const Box& box, Index readings) {
  if (box.volume() <= readings) return {box};
  int axis = 0;
  while (box.extents()[axis] == 1) ++axis;
  const auto step =
      static_cast<double>(std::max<Index>(1, readings / (box.volume() / box.extents()[axis])));
  std::vector<Box> windows;
  for (Box part = box; part.lo[axis] < box.hi[axis]; part.lo[axis] += step) {
    part.hi[axis] = std::min(part.lo[axis] + step, box.hi[axis]);
    for (const Box& window : cut_into_windows(part, readings)) windows.push_back(window);
  }
  return windows;
}

}  // namespace tilefit::detail
