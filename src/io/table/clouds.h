// Point clouds: X, Y and Z, and then what a scanner adds. The value is the height.
#pragma once

#include "src/io/cells/columns.h"

namespace tilefit::detail {

/// By their names: the columns of intensity, colour, normals and the like.
std::vector<int> scanner_columns(const Table& table);

/// The first column that is named as this coordinate.
std::optional<int> find_axis_column(const Table& table, const char* axis);

/// Whether it names X, Y, Z and a scanner's column, and is no volume.
bool is_named_cloud(const Table& table);

/// For a table of numbers with no header.
bool is_unnamed_cloud(const Table& table);

}  // namespace tilefit::detail
