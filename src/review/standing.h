// What the review thinks of a reading.
#pragma once

#include <cstdint>

namespace tilefit::detail {

enum class Standing : std::uint8_t {
  missing,
  trusted,    // part of the field
  suspect,    // not tied to the field, and not shown to be wrong
  convicted,  // cut off from trusted readings that say what it should be
  stuck,      // one of many with the same value, and not convicted
};

}  // namespace tilefit::detail
