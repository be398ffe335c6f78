// Telling the field's own structure, which a patch missed, from faults.
#pragma once

#include <vector>

#include "src/readings/field.h"

namespace tilefit::detail {

struct Miss {
  double size;  // of the residual, in deltas
  Index reading;

  bool operator<(const Miss& other) const {
    return std::tie(size, reading) < std::tie(other.size, other.reading);
  }
};

/// Real structure leaves a patch gradually, so it can be reached from the kept readings through
/// neighbours whose residuals grow step by step. Removes it from `misses`, and so
/// leaves the faults. `readings` and `flags` are those of the region.
void remove_structure(const Field& field, const Region& region, const TileReadings& readings,
                      const std::uint8_t* flags, std::vector<Miss>& misses);

}  // namespace tilefit::detail
