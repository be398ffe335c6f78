// From a table's text to readings. Both functions throw Malformed or InvalidArgument.
#pragma once

#include "src/io/common/readings.h"

namespace tilefit::detail {

/// With `model`, the columns default to those that it was fitted to.
Input read_table(std::string bytes, InputFile file, const std::vector<std::string>& each,
                 const ModelInfo* model, const std::function<void()>& keep_going = {});

/// The positions at which to evaluate a model.
Input read_positions(std::string bytes, const InputFile& file, const ModelInfo& model);

}  // namespace tilefit::detail
