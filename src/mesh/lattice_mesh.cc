// Meshes of grids and series.
#include <algorithm>
#include <numeric>

#include "src/mesh/medians.h"
#include "src/mesh/mesh.h"

namespace tilefit::detail {
namespace {

/// A step this many times as long as those around it crosses a gap. Of readings that arrive at
/// random, one in 250 is that late; on a grid, one missing cell is a gap where the rest is full.
double gap_factor(int dims) { return dims == 1 ? 8 : 1.9; }

/// Sets or clears the link between two readings of a line.
void set_link(Mesh& mesh, int axis, Node i, Node j, bool joined) {
  for (const auto& [node, bit] : {std::pair(i, 2 << 2 * axis), {j, 1 << 2 * axis}})
    mesh.linked[node] =
        static_cast<Slots>(joined ? mesh.linked[node] | bit : mesh.linked[node] & ~bit);
  mesh.has_skips = mesh.has_skips || (joined && j - i != mesh.strides[axis]);
}

/// Links the readings of a line by the lengths of its steps.
void link_line(Mesh& mesh, int axis, Node start) {
  const Node stride = mesh.strides[axis];
  std::vector<Node> present;
  std::vector<double> lengths;
  for (Node k = 0; k < mesh.extents[axis]; ++k) {
    if (!mesh.is_present(start + k * stride)) continue;
    if (!present.empty())
      lengths.push_back(std::abs(mesh.ticks[axis][k] - mesh.ticks[axis][present.back()]));
    present.push_back(k);
  }
  // Readings that share a time do not shorten the usual step.
  std::vector<double> spacing = lengths;
  for (std::size_t k = 1; k < spacing.size(); ++k)
    spacing[k] = spacing[k] > 0 ? spacing[k] : spacing[k - 1];
  std::vector<double> usual(spacing.size());
  median_of_neighbours(spacing.data(), std::ssize(spacing), 1, usual.data());
  // Six lengths are often short by chance, so the whole line has a say.
  const auto middle = spacing.begin() + std::ssize(spacing) / 2;
  std::nth_element(spacing.begin(), middle, spacing.end());
  for (std::size_t k = 0; k < lengths.size(); ++k) {
    set_link(mesh, axis, start + present[k] * stride, start + present[k + 1] * stride,
             lengths[k] <= gap_factor(mesh.dims) * std::max(usual[k], *middle));
  }
}

/// Links the present readings of `count` places to those `stride` further on.
TILEFIT_WIDE void link_places(const double* values, Index count, Index stride, int axis,
                              bool is_full, Slots* __restrict linked) {
  for (const Index back : {0, 1}) {
    const auto bit = static_cast<Slots>((2 - back) << 2 * axis);
    Slots* to = linked + back * stride;
    if (is_full) {
      for (Index i = 0; i < count; ++i) to[i] |= bit;
    } else {
      for (Index i = 0; i < count; ++i)
        to[i] |= std::isnan(values[i] + values[i + stride]) ? 0 : bit;
    }
  }
}

void link_along(Mesh& mesh, int axis) {
  const Node stride = mesh.strides[axis];
  const Node extent = mesh.extents[axis];
  for (Node first = 0; first < mesh.size(); first += stride * extent) {
    link_places(&mesh.values[first], Index{stride} * (extent - 1), stride, axis, mesh.is_full,
                &mesh.linked[first]);
  }
  if (mesh.is_even[axis] && mesh.is_full) return;
  // A line of many readings in few stretches has usual steps of 1, and is linked rightly by now.
  std::vector<Node> stretches(mesh.size() / extent);
  std::vector<Node> present(stretches.size());
  for (Node first = 0, line = 0; first < mesh.size(); first += stride * extent, line += stride) {
    const auto count = [&](Node i, Node& ends, Node& readings) {
      const int here = mesh.is_present(i) ? 1 : 0;
      readings += here;
      ends += here & ~(mesh.linked[i] >> (2 * axis + 1));
    };
    Node ends = 0;
    Node readings = 0;
    for (Node k = 0; stride == 1 && k < extent; ++k) count(first + k, ends, readings);
    std::tie(stretches[line], present[line]) = std::pair(ends, readings);
    for (Node k = 0; stride > 1 && k < extent; ++k) {
      for (Node i = 0; i < stride; ++i)
        count(first + k * stride + i, stretches[line + i], present[line + i]);
    }
  }
  for (Node line = 0; line < std::ssize(stretches); ++line) {
    const bool few = mesh.dims > 1 && stretches[line] <= 4 && present[line] >= 8;
    if (!mesh.is_even[axis] || (stretches[line] > 1 && !few))
      link_line(mesh, axis, line / stride * stride * extent + line % stride);
  }
}

/// The last cell along an axis takes the remainder.
void cut_into_cells(Mesh& mesh) {
  const Node side = cell_side(mesh.dims);
  const int last = mesh.dims - 1;
  Box counts;
  for (int a = 0; a < mesh.dims; ++a) counts.hi[a] = std::max(1, mesh.extents[a] / side);
  mesh.cell_of.resize(mesh.size());
  mesh.cell_runs.reserve(mesh.size() / mesh.extents[last] * counts.extents()[last]);
  Layout layout;
  std::copy_n(mesh.strides.begin(), mesh.dims, layout.stride.begin());
  for_each_index(counts, mesh.dims, [&](const Extents& cell) {
    Box box;
    for (int a = 0; a < mesh.dims; ++a) {
      box.lo[a] = static_cast<double>(cell[a] * side);
      box.hi[a] =
          static_cast<double>(cell[a] + 1) == counts.hi[a] ? mesh.extents[a] : box.lo[a] + side;
    }
    const auto count = static_cast<Node>(box.hi[last] - box.lo[last]);
    const Node number = mesh.cells();
    for_each_row(box, mesh.dims, [&](const Extents& at) {
      const auto first = static_cast<Node>(layout(at));
      mesh.cell_runs.push_back({first, count});
      Node* to = &mesh.cell_of[first];
      count == 8 ? std::fill_n(to, 8, number) : std::fill_n(to, count, number);
    });
    mesh.cell_starts.push_back(static_cast<Node>(mesh.cell_runs.size()));
  });
}

/// The cell to which the last link out of a cell leads along an axis. That is mostly the link of
/// its last reading.
Node next_cell(const Mesh& mesh, Node cell, int axis) {
  const std::span<const NodeRun> runs = mesh.runs_of(cell);
  for (std::size_t k = runs.size(); k-- > 0;) {
    for (Node i = runs[k].first + runs[k].count - 1; i >= runs[k].first; --i) {
      const Node j = mesh.neighbour(i, 2 * axis + 1);
      if (j != kNoNode && mesh.cell_of[j] != cell) return mesh.cell_of[j];
    }
  }
  return cell;
}

/// Once the values, the extents and the ticks are set.
void finish_lattice(Mesh& mesh) {
  Node stride = 1;
  for (int a = mesh.dims - 1; a >= 0; stride *= mesh.extents[a--]) {
    mesh.strides[a] = mesh.offsets[2 * a + 1] = stride;
    mesh.offsets[2 * Index{a}] = -stride;
    const double length = std::abs(mesh.ticks[a].back() - mesh.ticks[a].front());
    mesh.scales[a] = length > 1e-290 ? (mesh.extents[a] - 1) / length : 1;
  }
  for (int a = 0; a < mesh.dims; ++a) link_along(mesh, a);
  mesh.find_equals();
  cut_into_cells(mesh);
  for (Node cell = 0; cell < mesh.cells(); ++cell) {
    for (int a = 0; a < mesh.dims; ++a)
      mesh.touching_cells.emplace_back(cell, next_cell(mesh, cell, a));
  }
}

}  // namespace

Mesh grid_mesh(const Space& space, std::span<const int> spanned, std::vector<double> values,
               const Box& window, const Box& block, const Box& whole) {
  Mesh mesh;
  mesh.is_grid = true;
  mesh.dims = static_cast<int>(spanned.size());
  mesh.take_values(std::move(values), 2 * mesh.dims);
  mesh.on_rim.resize(mesh.size());
  const Layout layout = Layout::dense(window);
  for (int a = 0; a < mesh.dims; ++a) {
    const int axis = mesh.axes[a] = spanned[a];
    mesh.extents[a] = static_cast<Node>(window.extents()[axis]);
    mesh.first_index[a] = window.lo[axis];
    mesh.is_even[a] = space.is_indexed(axis);
    mesh.ticks[a].resize(mesh.extents[a]);
    for (Index k = 0; k < mesh.extents[a]; ++k)
      mesh.ticks[a][k] = space.model_of_index(axis, layout.origin[axis] + k);
    for (const double face : {window.lo[axis], window.hi[axis] - 1}) {
      if (face == whole.lo[axis] || face == whole.hi[axis] - 1) continue;
      Box rim = window;
      rim.hi[axis] = (rim.lo[axis] = face) + 1;
      for_each_index(rim, space.dims(), [&](const Extents& at) { mesh.on_rim[layout(at)] = 1; });
    }
  }
  mesh.core.resize(block.volume());
  const Index columns = block.extents()[space.dims() - 1];
  mesh.core_run = static_cast<Node>(columns);
  auto next = mesh.core.begin();
  for_each_row(block, space.dims(), [&](const Extents& at) {
    std::iota(next, next + columns, static_cast<Node>(layout(at)));
    next += columns;
  });
  finish_lattice(mesh);
  return mesh;
}

Mesh series_mesh(const HaloPoints& points) {
  const std::vector<double>& times = points.coordinates.front();
  std::vector<Node> order(times.size());
  std::iota(order.begin(), order.end(), 0);
  const auto earlier = [&](Node a, Node b) {
    return std::pair(times[a], a) < std::pair(times[b], b);
  };
  if (!std::is_sorted(order.begin(), order.end(), earlier))
    std::sort(order.begin(), order.end(), earlier);
  Mesh mesh;
  mesh.dims = 1;
  mesh.core.resize(points.core);
  std::vector<double> values;
  for (const Node i : order) {
    if (i < points.core) mesh.core[i] = static_cast<Node>(values.size());
    values.push_back(points.values[i]);
    mesh.ticks[0].push_back(times[i]);
    mesh.on_rim.push_back(points.on_rim[i]);
  }
  mesh.take_values(std::move(values), 2);
  mesh.extents[0] = mesh.size();
  if (mesh.size() > 0) finish_lattice(mesh);
  return mesh;
}

}  // namespace tilefit::detail
