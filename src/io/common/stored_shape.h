// An array of any number of dimensions as a grid of at most four. Axes of length 1 are dropped, the
// first ones first. If too many are left, those whose slices are fitted each by itself are *folded*
// into one, which comes first.
#pragma once

#include "src/io/common/formats.h"

namespace tilefit::detail {

/// Turns the description of a stored array into that of its grid. `each` has names of axes, or
/// their numbers. Throws if there is no such grid.
void reduce_to_grid(GridInfo& info, const std::vector<std::string>& each, const Path& path);

/// The axis with this name, in any letter case, or with this number from 0. Throws if there is
/// none.
int find_axis(const GridInfo& grid, const std::string& name);

class StoredShape {
 public:
  explicit StoredShape(const GridInfo& grid);

  [[nodiscard]] const std::vector<Index>& lengths() const { return lengths_; }
  /// With the stored axes in place of the folded one. The grid's axes must all be there.
  [[nodiscard]] GridInfo unfolded(GridInfo grid) const;
  /// The least box of the grid that holds a chunk of this stored shape.
  [[nodiscard]] Extents on_grid(std::span<const Index> chunk) const;

  struct Slab {
    Window stored;
    Box box;
    Index offset;  // of its first reading among those of the whole box
  };
  /// The stored windows that make up a box of the grid, in order.
  [[nodiscard]] std::vector<Slab> slabs(const Box& box) const;

 private:
  std::vector<Index> lengths_;
  std::vector<int> folded_;
  std::vector<int> kept_;  // the stored axis for each other axis of the grid
};

/// Calls visit(index) for each index on the first `dims` axes of a window, in row-major order.
template <class Visit>
void for_each_position(const Window& window, std::size_t dims, Visit visit) {
  for (std::vector<Index> at = window.begin;;) {
    visit(at);
    std::size_t a = dims;
    for (; a > 0 && ++at[a - 1] == window.begin[a - 1] + window.shape[a - 1]; --a)
      at[a - 1] = window.begin[a - 1];
    if (a == 0) return;
  }
}

/// Of an index on the first `dims` axes of a row-major array.
inline Index offset_in(std::span<const Index> shape, std::span<const Index> at, std::size_t dims) {
  Index offset = 0;
  for (std::size_t a = 0; a < dims; ++a) offset = offset * shape[a] + at[a];
  return offset;
}

/// Calls visit(offset, count) for each contiguous stretch of a window of a row-major array, in
/// order.
template <class Visit>
void for_each_stretch(const Window& window, std::span<const Index> shape, Visit visit) {
  std::size_t axis = shape.size() - 1;
  Index count = window.shape[axis];
  while (axis > 0 && window.shape[axis] == shape[axis]) count *= window.shape[--axis];
  for_each_position(window, axis, [&](const std::vector<Index>& at) {
    visit(offset_in(shape, at, shape.size()), count);
  });
}

}  // namespace tilefit::detail
