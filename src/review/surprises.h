// The step along each link, less what the field's own slope predicts in spite of faults.
#pragma once

#include "src/mesh/mesh.h"

namespace tilefit::detail {

/// Writes an entry for each of Mesh::links, which is NaN where there is none.
void find_surprises(const Mesh& mesh, double* surprises);

}  // namespace tilefit::detail
