#include "src/review/mesh.h"

#include <algorithm>

namespace tilefit::detail {

void Mesh::take_values(std::vector<double> readings, int slots_each) {
  constexpr double kLargest = 1e140;
  values = std::move(readings);
  for (double& value : values)
    value = is_finite(value) ? std::clamp(value, -kLargest, kLargest) : kNan;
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

void median_of_neighbours(std::span<const double> list, std::vector<double>& medians) {
  const auto count = std::ssize(list);
  medians.resize(count);
  const double* x = list.data();
  double* __restrict out = medians.data();
  for (Index k = 3; k < count - 3; ++k)
    out[k] = median_of_six(x[k - 3], x[k - 2], x[k - 1], x[k + 1], x[k + 2], x[k + 3]);
  for (Index k = 0; k < count; k = k == 2 ? std::max<Index>(3, count - 3) : k + 1) {
    // What is missing on one side is made up from further along the other.
    const auto at = [&](Index step) {
      const Index wanted = k + step;
      const Index other = wanted < 0 ? wanted + 7 : (wanted >= count ? wanted - 7 : wanted);
      return x[(other % count + count) % count];
    };
    out[k] = median_of_six(at(-3), at(-2), at(-1), at(1), at(2), at(3));
  }
}

}  // namespace tilefit::detail
