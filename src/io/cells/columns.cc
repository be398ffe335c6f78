#include "src/io/cells/columns.h"

#include <numeric>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/base/bytes.h"

namespace tilefit::detail {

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

std::vector<int> filled_columns(const Table& table) {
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

std::vector<int> named_columns(const Table& table, const std::vector<std::string>& names) {
  std::vector<int> columns;
  for (const std::string& name : names) {
    const std::optional<int> column = find_column(table, name);
    if (!column) {
      throw InvalidArgument(
          fmt::format("the table has no column '{}'; it has {}", name,
                      names_of(table, columns_where(table, [](int) { return true; }))));
    }
    if (contains(columns, *column))
      throw InvalidArgument(fmt::format("column '{}' is given twice", name));
    columns.push_back(*column);
  }
  return columns;
}

std::string names_of(const Table& table, const std::vector<int>& columns) {
  std::vector<std::string> names;
  for (std::size_t i = 0; i < std::min<std::size_t>(columns.size(), 30); ++i)
    names.push_back(table.name(columns[i]));
  return fmt::format("{}{}", fmt::join(names, ", "), names.size() < columns.size() ? ", ..." : "");
}

std::string plain_name(const Table& table, int column) {
  const std::string_view name = table.has_header() ? table.header()[column].text : "";
  return lower_case(trimmed(name.substr(0, name.find_first_of("(["))));
}

std::optional<int> layer_column(const Table& table, const std::filesystem::path& name) {
  std::error_code ignored;
  return name.empty() || is_regular_file(name, ignored) ? std::nullopt : find_column(table, name);
}

bool is_bookkeeping(const Table& table, int column) {
  if (contains(table.set_aside, column)) return true;
  if (!table.has_header()) return false;
  const std::string name = lower_case(table.name(column));
  const auto is_added = [&](const std::string& own, const std::string& other) {
    return (name == own || name.starts_with(own + "_")) &&
           find_column(table, other + name.substr(own.size()));
  };
  return table.header()[column].text.empty() || name == "id" || name.ends_with("_id") ||
         name.ends_with(" id") || name.starts_with("unnamed:") || is_added("fitted", "flag") ||
         is_added("flag", "fitted") || is_added("delta", "fitted");
}

}  // namespace tilefit::detail
