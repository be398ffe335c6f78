// libFuzzer's entry. A target fails by crashing, or by throwing anything but a tilefit::Error.
#pragma once

#include <cstdint>
#include <string>

namespace tilefit::testing {

/// Each target defines this.
void parse(const std::string& bytes);

}  // namespace tilefit::testing
