// A block's readings and those of its halo, each linked to its neighbours. The review works on this
// alone, so it is written once for grids, series and scattered points.
#pragma once

#include <span>
#include <vector>

#include "src/base/wide.h"
#include "src/geometry/space.h"

namespace tilefit::detail {

/// The number of a reading in a mesh.
using Node = std::int32_t;
constexpr Node kNoNode = -1;

/// A bit for each of a reading's links.
using Slots = std::uint16_t;
constexpr int kMostSlots = 16;

/// Where each of a reading's slots leads.
struct Around {
  std::array<Node, kMostSlots> nodes;
  int count;

  [[nodiscard]] const Node* begin() const { return nodes.data(); }
  [[nodiscard]] const Node* end() const { return nodes.data() + count; }
};

/// Readings with consecutive numbers.
struct NodeRun {
  Node first;
  Node count;
};

struct Mesh {
  int dims = 0;                      // the variables that tiles span
  std::array<int, kAxes> axes{};     // the input's axis for each
  std::vector<double> values;        // NaN where missing; small enough to be squared
  std::vector<Node> core;            // the block's own readings, in the block's order
  Node core_run = 1;                 // they come in runs of this many consecutive numbers
  std::vector<std::uint8_t> on_rim;  // where the halo ends, and the input goes on

  /// Links go both ways, and none crosses a gap. On a lattice, slot 2a leads back along axis a and
  /// slot 2a + 1 forward.
  int slots = 0;
  std::vector<Slots> linked;
  std::vector<Slots> equal;      // the links to a reading of the same value
  std::vector<Node> neighbours;  // scattered points: [node][slot]

  /// Cells are a few dozen neighbouring readings, over which roughness is measured.
  std::vector<Node> cell_of;
  std::vector<NodeRun> cell_runs;
  std::vector<Node> cell_starts = {0};                // in `cell_runs`
  std::vector<std::pair<Node, Node>> touching_cells;  // in either order

  // A lattice is a grid, or a series in the order of its times.
  std::array<Node, kAxes> extents{};
  std::array<Node, kAxes> strides{};
  std::array<Node, 2 * kAxes> offsets{};         // [slot], to the next place
  std::array<std::vector<double>, kAxes> ticks;  // model coordinates
  std::array<bool, kAxes> is_even{};             // the ticks are 1 apart
  Point first_index = {};                        // of a grid
  bool is_grid = false;
  bool has_skips = false;  // some link passes over missing readings

  bool is_full = false;     // no reading is missing
  bool is_clamped = false;  // some value is less than its reading

  std::vector<double> places;   // scattered points: [node][axis]
  Point scales = {1, 1, 1, 1};  // which make distances along the axes comparable

  [[nodiscard]] Node size() const { return static_cast<Node>(values.size()); }
  [[nodiscard]] bool is_lattice() const { return places.empty(); }
  [[nodiscard]] bool is_present(Node i) const { return !std::isnan(values[i]); }
  /// A lattice whose links all join next places, so that passes over it need not follow them.
  [[nodiscard]] bool is_regular() const { return is_lattice() && !has_skips; }
  [[nodiscard]] bool has_link(Node i, int slot) const { return (linked[i] >> slot & 1) != 0; }
  /// The link must be there.
  [[nodiscard]] Node follow(Node i, int slot) const {
    if (!is_lattice()) return neighbours[Index{i} * slots + slot];
    i += offsets[slot];
    while (has_skips && !is_present(i)) i += offsets[slot];
    return i;
  }
  [[nodiscard]] Node neighbour(Node i, int slot) const {
    return has_link(i, slot) ? follow(i, slot) : kNoNode;
  }
  [[nodiscard]] Around around(Node i) const {
    Around found;
    found.count = slots;
    for (int slot = 0; slot < slots; ++slot) found.nodes[slot] = neighbour(i, slot);
    return found;
  }

  /// Arrays with an entry for each link are [axis][node] on a lattice, where the two ways share the
  /// entry of the earlier reading, and [node][slot] for scattered points.
  [[nodiscard]] Index links() const { return Index{size()} * (is_lattice() ? dims : slots); }
  /// The link must be there.
  [[nodiscard]] Index link(Node i, int slot) const {
    if (!is_lattice()) return Index{i} * slots + slot;
    return Index{slot / 2} * size() + (slot % 2 == 1 ? i : follow(i, slot));
  }

  [[nodiscard]] Node cells() const { return static_cast<Node>(cell_starts.size()) - 1; }
  [[nodiscard]] std::span<const NodeRun> runs_of(Node cell) const {
    return {cell_runs.data() + cell_starts[cell], cell_runs.data() + cell_starts[cell + 1]};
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
  /// Sets `equal`, once the links are set.
  void find_equals();
};

/// A lattice's cells have 32 to 81 readings: enough for a median, and small beside a tile.
inline Node cell_side(int dims) { return std::array<Node, kAxes>{32, 8, 4, 3}[dims - 1]; }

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
