// What the review thinks of a reading.
#pragma once

#include <cstdint>
#include <vector>

#include "src/mesh/mesh.h"

namespace tilefit::detail {

enum class Standing : std::uint8_t {
  missing,
  trusted,    // part of the field
  suspect,    // not tied to the field, and not shown to be wrong
  convicted,  // cut off from trusted readings that say what it should be
  stuck,      // one of many with the same value, and not convicted
};

template <class Visit>
void for_each_suspect(const std::vector<Standing>& standings, Visit visit) {
  for_each_where(
      0, static_cast<Node>(standings.size()),
      [at = standings.data()](Node i) { return at[i] == Standing::suspect; }, visit);
}

}  // namespace tilefit::detail
