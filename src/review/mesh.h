// A block's readings and those of its halo, each linked to its neighbours. The review works on this
// alone, so it is written once for grids, series and scattered points.
#pragma once

#include <span>
#include <vector>

#include "src/geometry/space.h"

namespace tilefit::detail {

/// The number of a reading in a mesh.
using Node = std::int32_t;
constexpr Node kNoNode = -1;

struct Mesh {
  int dims = 0;                      // the variables that tiles span
  std::array<int, kAxes> axes{};     // the input's axis for each
  std::vector<double> values;        // NaN where missing; small enough to be squared
  std::vector<Node> core;            // the block's own readings, in the block's order
  std::vector<std::uint8_t> on_rim;  // where the halo ends, and the input goes on

  /// Links go both ways, and none crosses a gap. On a lattice, slot 2a leads back along axis a and
  /// slot 2a + 1 forward.
  int slots = 0;
  std::vector<Node> neighbours;  // [node][slot]

  /// Cells are a few dozen neighbouring readings, over which roughness is measured.
  std::vector<Node> cell_of;
  std::vector<std::vector<Node>> cell_nodes;
  std::vector<std::vector<Node>> cells_beside;

  // A lattice is a grid, or a series in the order of its times.
  std::array<Node, kAxes> extents{};
  std::array<Node, kAxes> strides{};
  std::array<std::vector<double>, kAxes> ticks;  // model coordinates
  std::array<bool, kAxes> is_even{};             // the ticks are 1 apart
  Point first_index = {};                        // of a grid
  bool is_grid = false;

  bool is_full = false;  // no reading is missing

  std::vector<double> places;   // scattered points: [node][axis]
  Point scales = {1, 1, 1, 1};  // which make distances along the axes comparable

  [[nodiscard]] Node size() const { return static_cast<Node>(values.size()); }
  [[nodiscard]] bool is_lattice() const { return places.empty(); }
  [[nodiscard]] bool is_present(Node i) const { return !std::isnan(values[i]); }
  [[nodiscard]] Index link(Node i, int slot) const { return Index{i} * slots + slot; }
  [[nodiscard]] Node neighbour(Node i, int slot) const { return neighbours[link(i, slot)]; }
  [[nodiscard]] std::span<const Node> around(Node i) const {
    return {neighbours.data() + link(i, 0), static_cast<std::size_t>(slots)};
  }

  [[nodiscard]] Node index(Node i, int axis) const {
    return (axis == dims - 1 ? i : i / strides[axis]) % extents[axis];
  }
  [[nodiscard]] double coordinate(Node i, int axis) const {
    return is_lattice() ? ticks[axis][index(i, axis)] : places[Index{i} * dims + axis];
  }
  /// The number to compare with a Box.
  [[nodiscard]] double in_box(Node i, int axis) const {
    return is_grid ? first_index[axis] + index(i, axis) + 0.5 : coordinate(i, axis);
  }
  /// In about the distance between neighbours.
  [[nodiscard]] Point place(Node i) const {
    Point x = {};
    for (int a = 0; a < dims; ++a) x[a] = coordinate(i, a) * scales[a];
    return x;
  }

  /// Sets `values`, and makes room for the links.
  void take_values(std::vector<double> readings, int slots_each);
  /// Lists each cell's readings and neighbours, once `cell_of` and the links are set.
  void list_cells();
};

/// `values` fill `window`, which holds `block` and lies within `whole`. Tiles span the axes
/// `spanned`.
Mesh grid_mesh(const Space& space, std::span<const int> spanned, std::vector<double> values,
               const Box& window, const Box& block, const Box& whole);

/// The points of a block, followed by those of its halo.
struct HaloPoints {
  std::vector<double> values;
  std::vector<std::vector<double>> coordinates;
  std::vector<std::uint8_t> on_rim;
  Index core = 0;
};

/// For points in one variable.
Mesh series_mesh(const HaloPoints& points);
Mesh scattered_mesh(const HaloPoints& points);

}  // namespace tilefit::detail
