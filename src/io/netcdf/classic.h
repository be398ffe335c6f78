// The length that a file in one of the classic formats must have. The library reads a missing end
// as zeros, with no error, and does not tell where the variables lie.
#pragma once

#include <functional>
#include <string>

#include "kernels/batch.h"

namespace tilefit::detail {

/// read(offset, count) gives bytes of a file of `size` bytes. Throws Malformed.
double classic_length(const std::function<std::string(Index, Index)>& read, Index size);

}  // namespace tilefit::detail
