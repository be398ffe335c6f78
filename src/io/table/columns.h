// What a table's columns mean: coordinates and a value, or a bare grid.
#pragma once

#include "src/io/table/table.h"

namespace tilefit::detail {

struct Roles {
  std::vector<int> coordinates;  // none: the rows are a series, or the table is a matrix
  int value = -1;                // none: the table is a matrix
};

/// Adds to the table's warnings where it had a choice. Throws Malformed or InvalidArgument.
Roles choose_roles(Table& table, const InputFile& options);

/// The columns that hold a model's coordinates: those that the options name, else those with the
/// axes' names, else the first columns of numbers.
std::vector<int> choose_coordinates(const Table& table, const InputFile& options,
                                    const std::vector<Axis>& axes);

/// The column with this name, in any letter case, or with this number from 1.
std::optional<int> find_column(const Table& table, const std::string& name);

/// The columns of a matrix: all but an empty last one, which a trailing delimiter makes.
std::vector<int> matrix_columns(const Table& table);

}  // namespace tilefit::detail
