// What a table's columns mean: coordinates and values, or a bare grid.
#pragma once

#include "src/io/cells/times.h"
#include "tilefit/model.h"

namespace tilefit::detail {

struct Roles {
  std::vector<Coordinate> coordinates;  // none: the rows are evenly spaced
  std::vector<int> values;              // none: the table is a matrix
  std::vector<int> each;                // these tell the series of a long table apart
  bool several = false;                 // the values were asked for as a list

  /// For each of so many columns, whether it has a role.
  [[nodiscard]] std::vector<bool> used(int columns) const;
};

/// Adds to the table's warnings where it had a choice. Throws Malformed or InvalidArgument.
Roles choose_roles(Table& table, const InputFile& options, const std::vector<std::string>& each);

/// The columns that hold the first `dims` coordinates of a model: those that the options name, else
/// those with the axes' names, else the first columns of numbers.
std::vector<Coordinate> choose_coordinates(const Table& table, const InputFile& options,
                                           const GridInfo& model, std::size_t dims);

/// The columns that `options.value` names. Sets `roles.several` too. "all" leaves them empty.
void name_values(const Table& table, const InputFile& options, Roles& roles);

/// The units of an axis whose times were read from dates.
constexpr const char* kTimeUnits = "seconds since 1970-01-01";

}  // namespace tilefit::detail
