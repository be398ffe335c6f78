#include "src/io/table/columns.h"

#include <algorithm>
#include <numeric>

#include <fmt/format.h>

#include "src/base/bytes.h"

namespace tilefit::detail {
namespace {

std::string names_of(const Table& table, const std::vector<int>& columns) {
  std::vector<std::string> names;
  for (std::size_t i = 0; i < std::min<std::size_t>(columns.size(), 30); ++i)
    names.push_back(table.name(columns[i]));
  return fmt::format("{}{}", fmt::join(names, ", "), names.size() < columns.size() ? ", ..." : "");
}

template <class Test>
std::vector<int> columns_where(const Table& table, Test test) {
  std::vector<int> columns;
  for (int c = 0; c < table.columns(); ++c) {
    if (test(c)) columns.push_back(c);
  }
  return columns;
}

int named_column(const Table& table, const std::string& name) {
  if (const auto column = find_column(table, name)) return *column;
  throw InvalidArgument(
      fmt::format("the table has no column '{}'; it has {}", name,
                  names_of(table, columns_where(table, [](int) { return true; }))));
}

std::vector<int> named_columns(const Table& table, const std::vector<std::string>& names) {
  std::vector<int> columns;
  for (const std::string& name : names) {
    columns.push_back(named_column(table, name));
    if (std::count(columns.begin(), columns.end(), columns.back()) > 1)
      throw InvalidArgument(fmt::format("column '{}' is given twice", name));
  }
  return columns;
}

bool contains(const std::vector<int>& columns, int column) {
  return std::find(columns.begin(), columns.end(), column) != columns.end();
}

/// Row numbers, identifiers, and what tilefit itself adds to a table.
bool is_bookkeeping(const Table& table, int column) {
  if (!table.has_header()) return false;
  const std::string name = lower_case(table.name(column));
  const bool judged = find_column(table, "fitted") && find_column(table, "flag");
  return table.header()[column].text.empty() || name == "id" || name.ends_with("_id") ||
         name.ends_with(" id") || name.starts_with("unnamed:") ||
         (judged && (name == "fitted" || name == "flag"));
}

/// The columns with the usual name of a coordinate. A y or a z is one only beside an x.
std::vector<int> named_coordinates(const Table& table) {
  const auto rank = [&](int c) {
    return table.has_header() ? coordinate_rank(table.header()[c].text) : std::nullopt;
  };
  const bool has_x =
      !columns_where(table, [&](int c) { return rank(c) == coordinate_rank("x"); }).empty();
  std::vector<int> columns = columns_where(table, [&](int c) {
    const bool needs_x = rank(c) == coordinate_rank("y") || rank(c) == coordinate_rank("z") ||
                         rank(c) == coordinate_rank("w");
    return rank(c) && (has_x || !needs_x);
  });
  std::stable_sort(columns.begin(), columns.end(), [&](int a, int b) { return rank(a) < rank(b); });
  return columns;
}

int choose_value(Table& table, const std::vector<int>& coordinates, bool given) {
  const auto is_free = [&](int c) {
    return !contains(coordinates, c) && !is_bookkeeping(table, c);
  };
  const std::vector<int> candidates = columns_where(
      table, [&](int c) { return is_free(c) && table.kind(c) == Table::Kind::numbers; });
  for (const char* name : {"value", "reading"}) {
    if (const auto column = find_column(table, name); column && is_free(*column)) return *column;
  }
  if (!candidates.empty()) return candidates.back();
  // A last column that is empty or not numbers gets its message from reading it. In "x, y, z" and
  // "x, y", the last letter is the value.
  const std::vector<int> others = columns_where(table, is_free);
  const bool letters =
      !given && coordinates.size() > 1 && table.name(coordinates.back()).size() == 1;
  if (!others.empty() && (!letters || others.back() + 1 == table.columns())) return others.back();
  if (!letters)
    throw Malformed(fmt::format("it has coordinates ({}) but no column of values",
                                names_of(table, coordinates)));
  const bool has_time = coordinate_rank(table.name(coordinates.back())) == coordinate_rank("t");
  return coordinates[coordinates.size() - (has_time ? 2 : 1)];
}

}  // namespace

std::optional<int> find_column(const Table& table, const std::string& name) {
  for (const bool exact : {true, false}) {
    const std::vector<int> found = columns_where(table, [&](int c) {
      return exact ? table.name(c) == name : lower_case(table.name(c)) == lower_case(trimmed(name));
    });
    if (found.size() > 1)
      throw Malformed(
          fmt::format("it has {} columns named '{}': give the number of one", found.size(), name));
    if (!found.empty()) return found.front();
  }
  const std::vector<int> numbered =
      columns_where(table, [&](int c) { return std::to_string(c + 1) == name; });
  return numbered.empty() ? std::nullopt : std::optional(numbered.front());
}

std::vector<int> matrix_columns(const Table& table) {
  bool trailing = table.columns() > 1;
  std::vector<Cell> row;
  for (Index r = 0; trailing && r < table.rows(); ++r) {
    table.cells(r, row);
    trailing = row.back().text.empty();
  }
  std::vector<int> columns(table.columns() - (trailing ? 1 : 0));
  std::iota(columns.begin(), columns.end(), 0);
  return columns;
}

Roles choose_roles(Table& table, const InputFile& options) {
  const bool given = !options.coordinates.empty();
  if (options.matrix && (given || !options.value.empty()))
    throw InvalidArgument("a matrix has no columns of coordinates or values to choose");
  if (options.matrix) return {};
  if (!table.has_header() && !given && options.value.empty() &&
      columns_where(table, [&](int c) { return table.kind(c) == Table::Kind::text; }).empty()) {
    const auto width = std::ssize(matrix_columns(table));
    if (width == 1 || width > kAxes + 1 || table.rows() <= width) return {};
    table.warnings.emplace_back(
        "the table has no header, and is read as coordinates and then a value; --matrix reads it "
        "as a grid");
  }

  Roles roles{given ? named_columns(table, options.coordinates) : named_coordinates(table)};
  roles.value = options.value.empty() ? choose_value(table, roles.coordinates, given)
                                      : named_column(table, options.value);
  if (given && contains(roles.coordinates, roles.value))
    throw InvalidArgument(
        fmt::format("column '{}' is both a coordinate and the value", table.name(roles.value)));
  std::erase(roles.coordinates, roles.value);
  const std::vector<int> unused = columns_where(table, [&](int c) {
    return table.kind(c) == Table::Kind::numbers && c != roles.value &&
           !contains(roles.coordinates, c) && !is_bookkeeping(table, c);
  });
  if (roles.coordinates.empty()) {
    roles.coordinates = unused;
    if (unused.empty() && table.columns() > 1)
      table.warnings.emplace_back(
          "no column holds coordinates, so the rows are taken as evenly spaced");
  } else if (!unused.empty() && (!given || options.value.empty())) {
    table.warnings.push_back(fmt::format(
        "fitting {} over {}, and not using {}; --value and --coords choose",
        table.name(roles.value), names_of(table, roles.coordinates), names_of(table, unused)));
  }
  if (roles.coordinates.size() > kAxes) {
    throw InvalidArgument(
        fmt::format("{} columns could be coordinates ({}), and the limit is 4: choose with "
                    "--coords, or read a grid with --matrix",
                    roles.coordinates.size(), names_of(table, roles.coordinates)));
  }
  return roles;
}

std::vector<int> choose_coordinates(const Table& table, const InputFile& options,
                                    const std::vector<Axis>& axes) {
  if (!options.coordinates.empty()) return named_columns(table, options.coordinates);
  std::vector<int> columns;
  std::vector<std::string> names;
  for (const Axis& axis : axes) {
    names.push_back(axis.name);
    if (const auto column = find_column(table, axis.name)) columns.push_back(*column);
  }
  if (columns.size() == axes.size()) return columns;
  const bool none_named = columns.empty();
  columns = columns_where(table, [&](int c) {
    return table.kind(c) == Table::Kind::numbers && !is_bookkeeping(table, c);
  });
  // Taking "lat, lon" in order for a model of "longitude, latitude" would give wrong values
  // silently.
  const bool model_named = std::all_of(axes.begin(), axes.end(), [](const Axis& axis) {
    return axis.name != "row" && coordinate_rank(axis.name);
  });
  if (columns.size() < axes.size() ||
      (table.has_header() &&
       (!none_named || (model_named && axes.size() > 1 && !named_coordinates(table).empty())))) {
    throw InvalidArgument(
        fmt::format("the model's coordinates are {}, and the table has {}: name them, in that "
                    "order, with --coords",
                    fmt::join(names, ", "), names_of(table, columns)));
  }
  columns.resize(axes.size());
  return columns;
}

}  // namespace tilefit::detail
