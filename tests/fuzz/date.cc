#include <cmath>
#include <cstdlib>

#include "src/io/cells/stamps.h"
#include "src/io/common/text.h"
#include "tests/fuzz/fuzz.h"

namespace tilefit::testing {

/// A second line is a pattern for the first.
void parse(const std::string& bytes) {
  const std::size_t end = bytes.find('\n');
  const std::string text = bytes.substr(0, end);
  const std::optional<detail::Stamp> stamp = detail::parse_stamp(text);
  if (stamp && (detail::parse_number(text, '.') || !std::isfinite(stamp->seconds))) std::abort();
  detail::parse_digit_stamp(text);
  if (end != std::string::npos) detail::parse_stamp(text, bytes.substr(end + 1));
}

}  // namespace tilefit::testing
