// Opening a file of readings, whatever its format.
#pragma once

#include "src/io/common/formats.h"
#include "src/io/table/columns.h"

namespace tilefit::detail {

struct Input {
  std::unique_ptr<GridSource> grid;  // else the input is `points`
  PointsView points;
  GridInfo info;  // of the grid; for points, only the attributes

  std::unique_ptr<Table> table;  // if each reading is a row of one
  int value_column = -1;
  std::vector<double> numbers;  // what `points`, or a table's grid, looks at
  std::vector<std::string> warnings;
};

/// With `model`, the variable or the columns default to those that it was fitted to.
Input open_input(const InputFile& file, const ModelInfo* model = nullptr);

/// The positions at which to evaluate a model: the rows of a table, or of a .npy array.
Input open_positions(const InputFile& file, const ModelInfo& model);

/// Reads a table's text; `file` gives the options, and its path is only for messages.
Input read_table(std::string bytes, InputFile file, const ModelInfo* model = nullptr);

}  // namespace tilefit::detail
