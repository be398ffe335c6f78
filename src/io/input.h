// Opening a file of readings, whatever its format.
#pragma once

#include "src/io/common/readings.h"

namespace tilefit::detail {

/// `each` is FileJob's. With `model`, the variable or the columns default to those that it was
/// fitted to. `keep_going` is called now and then, also while a table is written, and may throw.
Input open_input(
    const InputFile& file, const std::vector<std::string>& each, const ModelInfo* model = nullptr,
    const std::function<void()>& keep_going = [] {});

/// The positions at which to evaluate a model: the rows of a table, or of a .npy array.
Input open_positions(const InputFile& file, const ModelInfo& model);

}  // namespace tilefit::detail
