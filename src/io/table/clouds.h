// Point clouds: X, Y and Z, and then what a scanner adds. The value is the height.
#pragma once

#include "src/io/table/columns.h"

namespace tilefit::detail {

/// By their names: the columns of intensity, colour, normals and the like.
std::vector<int> scanner_columns(const Table& table);

/// Whether several points share an X and a Y, as in a volume.
bool has_stacked_points(const Table& table, int x, int y);

/// For a table of numbers with no header.
bool is_unnamed_cloud(const Table& table);

}  // namespace tilefit::detail
