// The series of a table that has several: one for each station of a long table, and for each
// sensor of a wide one.
#pragma once

#include "src/io/table/roles.h"

namespace tilefit::detail {

/// The column that names a sensor, in a table of places at which to evaluate a wide table's model.
constexpr const char* kSensorColumn = "sensor";

struct Grouping {
  std::vector<std::string> labels;  // the cells of the columns, joined by '+'
  std::vector<Index> of_row;
};

/// In the order in which they first come.
Grouping group_rows(const Table& table, const std::vector<int>& columns);

/// Warns if the rows repeat their coordinate.
void suggest_each(Table& table, const Roles& roles, std::span<const double> coordinate);

}  // namespace tilefit::detail
