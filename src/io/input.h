// Opening a file of readings, whatever its format.
#pragma once

#include "src/io/common/readings.h"

namespace tilefit::detail {

/// `each` is FileJob's. With `model`, the variable or the columns default to those that it was
/// fitted to.
Input open_input(const InputFile& file, const std::vector<std::string>& each,
                 const ModelInfo* model = nullptr);

/// The positions at which to evaluate a model: the rows of a table, or of a .npy array.
Input open_positions(const InputFile& file, const ModelInfo& model);

}  // namespace tilefit::detail
