// Suspects that belong to the field although no firm link ties them to it.
#pragma once

#include "src/review/rules.h"
#include "src/review/standing.h"

namespace tilefit::detail {

/// Trusts the suspects that are joined over too large an area for a fault, and those that the field
/// runs into with next to no jump: a peak, a ridge, a rough place. `pieces` names the firmly tied
/// sets.
void trust_clusters(const Mesh& mesh, const Links& links, const ReviewRules& rules,
                    const std::vector<Node>& pieces, const std::vector<Node>& piece_sizes,
                    std::vector<Standing>& standings);

}  // namespace tilefit::detail
