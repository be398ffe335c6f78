// The step along each link, less what the field's own slope predicts in spite of faults.
#pragma once

#include "src/review/mesh.h"

namespace tilefit::detail {

/// NaN where there is no link. A lattice has [axis][node], for the forward links; scattered points
/// have [node][slot].
std::vector<double> find_surprises(const Mesh& mesh);

}  // namespace tilefit::detail
