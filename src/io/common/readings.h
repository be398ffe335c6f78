// A file of readings, once it is open.
#pragma once

#include "src/io/common/formats.h"

namespace tilefit::detail {

class Table;

struct Input {
  Path path;                         // or, for a pipe or a .gz, that of what came out of it
  std::shared_ptr<void> unpacked;    // keeps that
  std::shared_ptr<FileSource> file;  // null if each reading is a row of a table
  std::shared_ptr<GridSource> grid;  // what to read that, or a table's one column, through
  PointsView points;                 // if there is no grid; a file's are in the order of its array
  GridInfo info;                     // of the grid; for points, only the attributes

  // Where each reading is a row of a table. With several value columns, they go row by row.
  std::shared_ptr<Table> table;
  std::vector<int> value_columns;
  bool is_wide = false;             // the results are rows by columns
  std::vector<std::string> series;  // their labels, if the points' last coordinate numbers them
  std::vector<std::vector<double>> numbers;  // what `points`, or a table's grid, looks at

  std::vector<std::string> warnings;
};

}  // namespace tilefit::detail
