// Meshes of grids and series.
#include <algorithm>
#include <numeric>

#include "src/review/medians.h"
#include "src/review/mesh.h"

namespace tilefit::detail {
namespace {

/// A step this many times as long as those around it crosses a gap. Of readings that arrive at
/// random, one in 250 is that late; on a grid, one missing cell is a gap where the rest is full.
double gap_factor(int dims) { return dims == 1 ? 8 : 1.9; }

/// Cells of 32 to 81 readings: enough for a median, and small beside a tile.
Node cell_side(int dims) { return std::array<Node, kAxes>{32, 8, 4, 3}[dims - 1]; }

void link_along(Mesh& mesh, int axis) {
  const Node stride = mesh.strides[axis];
  const Node extent = mesh.extents[axis];
  const auto join = [&](Node i, Node j) {
    mesh.neighbours[mesh.link(i, 2 * axis + 1)] = j;
    mesh.neighbours[mesh.link(j, 2 * axis)] = i;
  };
  if (mesh.is_even[axis] && mesh.is_full) {
    for (Node first = 0; first < mesh.size(); first += stride * extent) {
      for (Node i = first; i < first + stride * (extent - 1); ++i) join(i, i + stride);
    }
    return;
  }
  std::vector<Node> present;
  std::vector<double> lengths;
  std::vector<double> usual;
  for (Node line = 0; line < mesh.size() / extent; ++line) {
    const Node start = line / stride * stride * extent + line % stride;
    present.clear();
    lengths.clear();
    for (Node k = 0; k < extent; ++k) {
      if (!mesh.is_present(start + k * stride)) continue;
      if (!present.empty())
        lengths.push_back(std::abs(mesh.ticks[axis][k] - mesh.ticks[axis][present.back()]));
      present.push_back(k);
    }
    // Readings that share a time do not shorten the usual step.
    std::vector<double> spacing = lengths;
    for (std::size_t k = 1; k < spacing.size(); ++k)
      spacing[k] = spacing[k] > 0 ? spacing[k] : spacing[k - 1];
    usual.resize(spacing.size());
    median_of_neighbours(spacing.data(), std::ssize(spacing), 1, usual.data());
    // Six lengths are often short by chance, so the whole line has a say.
    const auto middle = spacing.begin() + std::ssize(spacing) / 2;
    std::nth_element(spacing.begin(), middle, spacing.end());
    for (std::size_t k = 0; k < lengths.size(); ++k) {
      if (lengths[k] <= gap_factor(mesh.dims) * std::max(usual[k], *middle))
        join(start + present[k] * stride, start + present[k + 1] * stride);
    }
  }
}

/// Once the values, the extents and the ticks are set.
void finish_lattice(Mesh& mesh) {
  mesh.cell_of.assign(mesh.size(), 0);
  Node stride = 1;
  Node cells = 1;
  for (int a = mesh.dims - 1; a >= 0; --a) {
    const Node extent = mesh.extents[a];
    const Node side = cell_side(mesh.dims);
    const Node count = std::max(1, extent / side);
    mesh.strides[a] = stride;
    for (Node k = 1; k < extent; ++k) {
      const Node shift = std::min(k / side, count - 1) * cells;
      for (Node i = 0; i < stride; ++i) mesh.cell_of[k * stride + i] = mesh.cell_of[i] + shift;
    }
    stride *= extent;
    cells *= count;
    const double length = std::abs(mesh.ticks[a].back() - mesh.ticks[a].front());
    mesh.scales[a] = length > 1e-290 ? (extent - 1) / length : 1;
  }
  for (int a = 0; a < mesh.dims; ++a) link_along(mesh, a);
  mesh.list_cells();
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
    for (Index k = 0; k < mesh.extents[a]; ++k)
      mesh.ticks[a].push_back(space.model_of_index(axis, layout.origin[axis] + k));
    for (const double face : {window.lo[axis], window.hi[axis] - 1}) {
      if (face == whole.lo[axis] || face == whole.hi[axis] - 1) continue;
      Box rim = window;
      rim.hi[axis] = (rim.lo[axis] = face) + 1;
      for_each_index(rim, space.dims(), [&](const Extents& at) { mesh.on_rim[layout(at)] = 1; });
    }
  }
  mesh.core.resize(block.volume());
  const Index columns = block.extents()[space.dims() - 1];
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
