// Finding a table's columns, and what their names say of them.
#pragma once

#include <algorithm>

#include "src/columns/names.h"
#include "src/io/cells/table.h"

namespace tilefit::detail {

template <class Test>
std::vector<int> columns_where(const Table& table, Test test) {
  std::vector<int> columns;
  for (int c = 0; c < table.columns(); ++c) {
    if (test(c)) columns.push_back(c);
  }
  return columns;
}

inline bool contains(const std::vector<int>& columns, int column) {
  return std::ranges::find(columns, column) != columns.end();
}

/// The column with this name, in any letter case, or with this number from 1.
std::optional<int> find_column(const Table& table, const std::string& name);
/// The same, but throws if there is none, or one is named twice.
std::vector<int> named_columns(const Table& table, const std::vector<std::string>& names);
/// For a message.
std::string names_of(const Table& table, const std::vector<int>& columns);

/// All but an empty last one, which a trailing delimiter makes.
std::vector<int> filled_columns(const Table& table);

/// In lower case, without a unit in brackets. Empty with no header.
std::string plain_name(const Table& table, int column);
/// The column that InputFile::mask or InputFile::sigma names, unless that is a file.
std::optional<int> layer_column(const Table& table, const std::filesystem::path& name);
/// Row numbers, identifiers, columns that are set aside, and what tilefit itself adds to a table.
bool is_bookkeeping(const Table& table, int column);

}  // namespace tilefit::detail
