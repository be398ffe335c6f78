#include "src/review/surprises.h"

#include <algorithm>

#include "src/geometry/plane.h"
#include "src/review/medians.h"

namespace tilefit::detail {
namespace {

/// A line with fewer links has no slope: one spike would be half of its steps.
constexpr Index kShortestLine = 4;

/// The slope is the median of the six in line with a link. Being symmetric, it follows a curve.
void along_lines(const Mesh& mesh, int axis, double* surprises) {
  std::vector<Node> line;
  std::vector<double> lengths;
  std::vector<double> slopes;
  std::vector<double> medians;
  for (Node start = 0; start < mesh.size(); ++start) {
    if (mesh.neighbour(start, 2 * axis) != kNoNode) continue;
    line.clear();
    lengths.clear();
    slopes.clear();
    for (Node i = start, j = 0; (j = mesh.neighbour(i, 2 * axis + 1)) != kNoNode; i = j) {
      const double step = surprises[i] = mesh.values[j] - mesh.values[i];
      const bool unit = mesh.is_even[axis] && j - i == mesh.strides[axis];
      const double length =
          unit ? 1 : std::abs(mesh.coordinate(j, axis) - mesh.coordinate(i, axis));
      line.push_back(i);
      lengths.push_back(length);
      slopes.push_back(unit ? step : (length > 1e-150 ? step / length : 0));
    }
    if (std::ssize(line) < kShortestLine) continue;
    medians.resize(line.size());
    median_of_neighbours(slopes.data(), std::ssize(line), 1, medians.data());
    for (std::size_t k = 0; k < line.size(); ++k)
      surprises[line[k]] -= std::clamp(medians[k] * lengths[k], -1e141, 1e141);
  }
}

/// The same, for all the lines of an even axis at once, where no reading is missing.
void along_full_axis(const Mesh& mesh, int axis, double* surprises) {
  const Index width = mesh.strides[axis];
  const Index count = mesh.extents[axis] - 1;
  std::vector<double> medians(count * width);
  for (Index first = 0; first < mesh.size(); first += (count + 1) * width) {
    double* __restrict steps = surprises + first;
    const double* values = mesh.values.data() + first;
    for (Index i = 0; i < count * width; ++i) steps[i] = values[i + width] - values[i];
    if (count >= kShortestLine) median_of_neighbours(steps, count, width, medians.data());
    for (Index i = 0; i < count * width; ++i) steps[i] -= medians[i];
  }
}

/// The gradient of each cell, by least squares on its links' steps, with ever fewer of the worst.
void within_cells(const Mesh& mesh, double* surprises) {
  struct Rise {
    Point run;
    double rise;
    Index link;
  };
  std::vector<Rise> rises;
  std::vector<double> sizes;
  for (const std::vector<Node>& nodes : mesh.cell_nodes) {
    rises.clear();
    for (const Node i : nodes) {
      const Point from = mesh.place(i);
      for (int slot = 0; slot < mesh.slots && mesh.neighbour(i, slot) != kNoNode; ++slot) {
        const Node j = mesh.neighbour(i, slot);
        rises.push_back({offset_between(from, mesh.place(j)), mesh.values[j] - mesh.values[i],
                         mesh.link(i, slot)});
      }
    }
    if (rises.empty()) continue;
    Plane plane;
    for (int round = 0; round < 4; ++round) {
      sizes.clear();
      for (const Rise& r : rises) sizes.push_back(std::abs(r.rise - plane.rise(r.run)));
      const auto middle = sizes.begin() + std::ssize(sizes) / 2;
      std::nth_element(sizes.begin(), middle, sizes.end());
      PlaneFit fit(mesh.dims);
      for (const Rise& r : rises) {
        if (std::abs(r.rise - plane.rise(r.run)) <= 2.5 * *middle) fit.add(r.run, r.rise);
      }
      plane = fit.solve();
    }
    for (const Rise& r : rises) surprises[r.link] = r.rise - plane.rise(r.run);
  }
}

}  // namespace

std::vector<double> find_surprises(const Mesh& mesh) {
  std::vector<double> surprises(mesh.values.size() * (mesh.is_lattice() ? mesh.dims : mesh.slots),
                                kNan);
  if (!mesh.is_lattice()) within_cells(mesh, surprises.data());
  for (int axis = 0; mesh.is_lattice() && mesh.size() > 0 && axis < mesh.dims; ++axis) {
    (mesh.is_full && mesh.is_even[axis] ? along_full_axis : along_lines)(
        mesh, axis, surprises.data() + Index{axis} * mesh.size());
  }
  return surprises;
}

}  // namespace tilefit::detail
