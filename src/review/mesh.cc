#include "src/review/mesh.h"

#include <algorithm>

namespace tilefit::detail {

void Mesh::take_values(std::vector<double> readings, int slots_each) {
  constexpr double kLargest = 1e140;
  values = std::move(readings);
  for (double& value : values)
    value = is_finite(value) ? std::clamp(value, -kLargest, kLargest) : kNan;
  is_full = std::none_of(values.begin(), values.end(), [](double x) { return std::isnan(x); });
  slots = slots_each;
  neighbours.assign(values.size() * slots, kNoNode);
}

void Mesh::list_cells() {
  const Node count = cell_of.empty() ? 0 : *std::max_element(cell_of.begin(), cell_of.end()) + 1;
  cell_nodes.resize(count);
  cells_beside.resize(count);
  for (std::vector<Node>& nodes : cell_nodes) nodes.reserve(cell_of.size() / count);
  for (Node i = 0; i < size(); ++i) {
    if (!is_present(i)) continue;
    const Node cell = cell_of[i];
    cell_nodes[cell].push_back(i);
    std::vector<Node>& beside = cells_beside[cell];
    for (const Node j : around(i)) {
      if (j != kNoNode && cell_of[j] != cell &&
          std::find(beside.begin(), beside.end(), cell_of[j]) == beside.end())
        beside.push_back(cell_of[j]);
    }
  }
}

}  // namespace tilefit::detail
