// Meshes of scattered points: each is linked to its nearest neighbours, and they to it.
#include <algorithm>
#include <numeric>

#include <nanoflann.hpp>

#include "src/mesh/mesh.h"

namespace tilefit::detail {
namespace {

/// Points in a cell: at most this many, and at least half as many.
constexpr Index kLargestCell = 48;
/// A link this many times as long as those of the point that it leads to crosses a gap.
constexpr double kGapBetweenPoints = 4;

/// The length of the stretch that most of the points cover, without its gaps.
double covered_length(const std::vector<double>& axis) {
  constexpr std::size_t kParts = 8;
  std::vector<double> x;
  for (std::size_t i = 0; i < axis.size(); i += axis.size() / 2048 + 1) x.push_back(axis[i]);
  std::sort(x.begin(), x.end());
  std::vector<double> parts;
  for (std::size_t k = 0; k < kParts; ++k) {
    const double length = x[(k + 1) * (x.size() - 1) / kParts] - x[k * (x.size() - 1) / kParts];
    if (length > 1e-290) parts.push_back(length);
  }
  std::sort(parts.begin(), parts.end());
  return parts.empty() ? 1 : parts[parts.size() / 2] * static_cast<double>(parts.size());
}

/// Halves the points across their widest axis until they are cells, and numbers those.
void sort_into_cells(const HaloPoints& points, const Point& scales, std::span<Node> order,
                     std::vector<Node>& cell_of) {
  if (std::ssize(order) <= kLargestCell) {
    std::sort(order.begin(), order.end());
    cell_of.insert(cell_of.end(), order.size(), cell_of.empty() ? 0 : cell_of.back() + 1);
    return;
  }
  const std::vector<double>* widest = nullptr;
  double width = -1;
  for (std::size_t a = 0; a < points.coordinates.size(); ++a) {
    const std::vector<double>& x = points.coordinates[a];
    const auto [low, high] = std::minmax_element(order.begin(), order.end(),
                                                 [&](Node i, Node j) { return x[i] < x[j]; });
    const double here = (x[*high] - x[*low]) * scales[a];
    if (here > width) std::tie(widest, width) = std::pair(&x, here);
  }
  const std::size_t half = order.size() / 2;
  std::nth_element(order.begin(), order.begin() + static_cast<Index>(half), order.end(),
                   [&](Node i, Node j) { return (*widest)[i] < (*widest)[j]; });
  sort_into_cells(points, scales, order.first(half), cell_of);
  sort_into_cells(points, scales, order.subspan(half), cell_of);
}

/// The points as nanoflann takes them.
struct ScaledPlaces {
  std::vector<std::array<float, kAxes>> places;

  [[nodiscard]] std::size_t kdtree_get_point_count() const { return places.size(); }
  [[nodiscard]] float kdtree_get_pt(std::size_t i, std::size_t axis) const {
    return places[i][axis];
  }
  template <class Bounds>
  bool kdtree_get_bbox(Bounds& /*bounds*/) const {
    return false;
  }
};

ScaledPlaces scaled_places(const Mesh& mesh) {
  ScaledPlaces scaled{std::vector<std::array<float, kAxes>>(mesh.size())};
  const Point middle = mesh.place(mesh.size() / 2);
  for (Node i = 0; i < mesh.size(); ++i) {
    const Point x = mesh.place(i);
    // Points that coincide are moved a little apart, so that not all choose the same neighbours.
    for (int a = 0; a < mesh.dims; ++a) {
      const double jitter = static_cast<double>(mix(Index{i} * mesh.slots + a) >> 40U) * 0x1p-29;
      scaled.places[i][a] = static_cast<float>(std::clamp(x[a] - middle[a], -1e15, 1e15) + jitter);
    }
  }
  return scaled;
}

void link_nearest(Mesh& mesh, int nearest) {
  const ScaledPlaces scaled = scaled_places(mesh);
  const nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<float, ScaledPlaces>,
                                            ScaledPlaces>
      tree(mesh.dims, scaled);
  const std::size_t each = std::min<std::size_t>(nearest + 1, mesh.size());  // with itself
  std::vector<std::uint32_t> found(mesh.size() * each);
  std::vector<float> squares(found.size());
  for (Node i = 0; i < mesh.size(); ++i)
    tree.knnSearch(scaled.places[i].data(), each, &found[i * each], &squares[i * each]);

  // The shortest links come first, since a point has room for only so many.
  std::vector<int> used(mesh.size());
  for (std::size_t k = 0; k < each; ++k) {
    for (Node i = 0; i < mesh.size(); ++i) {
      const auto j = static_cast<Node>(found[i * each + k]);
      const double reach = std::max(squares[j * each + each - 1], 0.25F);
      const auto known = std::span(mesh.neighbours).subspan(mesh.link(i, 0), used[i]);
      if (j == i || used[i] == mesh.slots || used[j] == mesh.slots ||
          squares[i * each + k] > kGapBetweenPoints * kGapBetweenPoints * reach ||
          std::find(known.begin(), known.end(), j) != known.end())
        continue;
      mesh.neighbours[mesh.link(i, used[i]++)] = j;
      mesh.neighbours[mesh.link(j, used[j]++)] = i;
    }
  }
  for (Node i = 0; i < mesh.size(); ++i) mesh.linked[i] = static_cast<Slots>((1 << used[i]) - 1);
}

/// The points are in the order of their cells.
void list_cells(Mesh& mesh) {
  for (Node i = 0; i < mesh.size(); ++i) {
    const Node cell = mesh.cell_of[i];
    if (cell == mesh.cells()) {
      mesh.cell_runs.push_back({i, 0});
      mesh.cell_starts.push_back(cell + 1);
    }
    ++mesh.cell_runs.back().count;
    for (const Node j : mesh.around(i)) {
      if (j != kNoNode && mesh.cell_of[j] > cell)
        mesh.touching_cells.emplace_back(cell, mesh.cell_of[j]);
    }
  }
}

}  // namespace

Mesh scattered_mesh(const HaloPoints& points) {
  Mesh mesh;
  mesh.dims = static_cast<int>(points.coordinates.size());
  if (points.values.empty()) return mesh;
  const double side = std::pow(static_cast<double>(points.values.size()), 1.0 / mesh.dims);
  for (int a = 0; a < mesh.dims; ++a) {
    mesh.axes[a] = a;
    mesh.scales[a] = side / covered_length(points.coordinates[a]);
  }
  std::vector<Node> order(points.values.size());
  std::iota(order.begin(), order.end(), 0);
  sort_into_cells(points, mesh.scales, order, mesh.cell_of);
  mesh.core.resize(points.core);
  std::vector<double> values;
  for (const Node i : order) {
    if (i < points.core) mesh.core[i] = static_cast<Node>(values.size());
    values.push_back(points.values[i]);
    mesh.on_rim.push_back(points.on_rim[i]);
    for (const std::vector<double>& axis : points.coordinates) mesh.places.push_back(axis[i]);
  }
  const int nearest = 2 * mesh.dims + 2;  // the fewest that usually surround a point
  mesh.take_values(std::move(values), nearest + 4);
  mesh.neighbours.resize(mesh.links());
  link_nearest(mesh, nearest);
  mesh.find_equals();
  list_cells(mesh);
  return mesh;
}

}  // namespace tilefit::detail
