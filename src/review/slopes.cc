#include "src/review/slopes.h"

#include <algorithm>

#include "src/review/plane.h"

namespace tilefit::detail {

Slopes::Slopes(const Mesh& mesh)
    : mesh_(mesh), steps_(mesh.values.size() * (mesh.is_lattice() ? mesh.dims : mesh.slots)) {
  if (!mesh.is_lattice()) fit_cells();
  for (int axis = 0; mesh.is_lattice() && axis < mesh.dims; ++axis) follow_lines(axis);
}

/// The median of the six slopes in line with a link. Being symmetric, it follows a curved field.
void Slopes::follow_lines(int axis) {
  double* predicted = steps_.data() + Index{axis} * mesh_.size();
  const Node stride = mesh_.strides[axis];
  std::vector<Node> line;
  std::vector<double> lengths;
  std::vector<double> slopes;
  std::vector<double> medians;
  for (Node start = 0; start < mesh_.size(); ++start) {
    if (mesh_.neighbour(start, 2 * axis) != kNoNode) continue;
    line.clear();
    lengths.clear();
    slopes.clear();
    for (Node i = start, j = 0; (j = mesh_.neighbour(i, 2 * axis + 1)) != kNoNode; i = j) {
      const double step = mesh_.values[j] - mesh_.values[i];
      const bool unit = mesh_.is_even[axis] && j - i == stride;
      const double length =
          unit ? 1 : std::abs(mesh_.coordinate(j, axis) - mesh_.coordinate(i, axis));
      line.push_back(i);
      lengths.push_back(length);
      slopes.push_back(unit ? step : (length > 1e-150 ? step / length : 0));
    }
    if (line.size() < 4) continue;  // one spike would be half of the slopes
    median_of_neighbours(slopes, medians);
    for (std::size_t k = 0; k < line.size(); ++k)
      predicted[line[k]] = std::clamp(medians[k] * lengths[k], -1e141, 1e141);
  }
}

/// The gradient of each cell, by least squares on its links' steps, with ever fewer of the worst.
void Slopes::fit_cells() {
  struct Rise {
    Point run;
    double rise;
    Index link;
  };
  std::vector<Rise> rises;
  std::vector<double> sizes;
  for (const std::vector<Node>& nodes : mesh_.cell_nodes) {
    rises.clear();
    for (const Node i : nodes) {
      const Point from = mesh_.place(i);
      for (int slot = 0; slot < mesh_.slots && mesh_.neighbour(i, slot) != kNoNode; ++slot) {
        const Node j = mesh_.neighbour(i, slot);
        rises.push_back({offset_between(from, mesh_.place(j)), mesh_.values[j] - mesh_.values[i],
                         mesh_.link(i, slot)});
      }
    }
    if (rises.empty()) continue;
    Plane plane;
    for (int round = 0; round < 4; ++round) {
      sizes.clear();
      for (const Rise& r : rises) sizes.push_back(std::abs(r.rise - plane.rise(r.run)));
      const auto middle = sizes.begin() + std::ssize(sizes) / 2;
      std::nth_element(sizes.begin(), middle, sizes.end());
      PlaneFit fit(mesh_.dims);
      for (const Rise& r : rises) {
        if (std::abs(r.rise - plane.rise(r.run)) <= 2.5 * *middle) fit.add(r.run, r.rise);
      }
      plane = fit.solve();
    }
    for (const Rise& r : rises) steps_[r.link] = plane.rise(r.run);
  }
}

}  // namespace tilefit::detail
