// Opening a file of readings, whatever its format.
#pragma once

#include "src/io/common/readings.h"

namespace tilefit::detail {

/// `each` is FileJob's. With `model`, the variable or the columns default to those that it was
/// fitted to. `keep_going` is called now and then, also while a table is written, and may throw.
/// `each_of_array` stands for `each` unless the file is a table.
Input open_input(
    const InputFile& file, const std::vector<std::string>& each, const ModelInfo* model = nullptr,
    const std::function<void()>& keep_going = [] {},
    const std::vector<std::string>& each_of_array = {});

/// Whether it is of a format that threads may read at once, each its own file.
bool is_reentrant_input(const Path& path);

/// The positions at which to evaluate a model: the rows of a table, or of a .npy array.
Input open_positions(const InputFile& file, const ModelInfo& model);

}  // namespace tilefit::detail
