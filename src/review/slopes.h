// The step that the field's own slope predicts along each link, in spite of faults.
#pragma once

#include "src/review/mesh.h"

namespace tilefit::detail {

class Slopes {
 public:
  explicit Slopes(const Mesh& mesh);

  /// The step from a reading to its neighbour, less the predicted one.
  [[nodiscard]] double surprise(Node i, int slot) const {
    const Node j = mesh_.neighbour(i, slot);
    return mesh_.values[j] - mesh_.values[i] - predicted(i, slot);
  }
  [[nodiscard]] double predicted(Node i, int slot) const {
    if (!mesh_.is_lattice()) return steps_[mesh_.link(i, slot)];
    const double* along = steps_.data() + Index{slot / 2} * mesh_.size();
    return slot % 2 == 1 ? along[i] : -along[mesh_.neighbour(i, slot)];
  }

 private:
  void follow_lines(int axis);
  void fit_cells();

  const Mesh& mesh_;
  std::vector<double> steps_;  // a lattice: [axis][node], forward; else [node][slot]
};

}  // namespace tilefit::detail
