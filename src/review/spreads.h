// The usual size of the surprises in each cell.
#pragma once

#include "src/mesh/mesh.h"

namespace tilefit::detail {

/// A lattice may be rougher along one axis, so each has its own spread.
inline int directions_of(const Mesh& mesh) { return mesh.is_lattice() ? mesh.dims : 1; }

/// Calls visit(first, count) for the runs of entries that a cell's links in one direction have in
/// an array of links.
template <class Visit>
void for_each_link_run(const Mesh& mesh, Node cell, int direction, Visit visit) {
  const Index each = mesh.is_lattice() ? 1 : mesh.slots;
  const Index start = Index{direction} * mesh.size();
  for (const NodeRun& run : mesh.runs_of(cell)) visit(start + run.first * each, run.count * each);
}

/// Whether a link lies within a run of one value, where it says nothing of the noise.
inline bool is_flat(const Mesh& mesh, Node i, Node j) {
  return mesh.equal[i] == mesh.linked[i] && mesh.equal[j] == mesh.linked[j];
}

/// [cell][direction]: the root mean square of the surprises that are not far beyond the small ones,
/// and at least `floor`; 0 if there are too few. `usual` is that of the whole input. The surprises
/// are changed meanwhile, and put back.
std::vector<double> measure_spreads(const Mesh& mesh, double* surprises, double usual,
                                    double floor);

}  // namespace tilefit::detail
