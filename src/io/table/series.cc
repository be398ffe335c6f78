#include "src/io/table/series.h"

#include <unordered_map>

#include "src/columns/meaning.h"

namespace tilefit::detail {

Grouping group_rows(const Table& table, const std::vector<int>& columns) {
  Grouping groups;
  std::unordered_map<std::string, Index> numbers;
  std::vector<Cell> row;
  std::string label;
  for (Index r = 0; r < table.rows(); ++r) {
    if (!columns.empty()) table.cells(r, row);
    label.clear();
    for (const int c : columns) (label += c == columns.front() ? "" : "+") += row[c].text;
    std::ranges::replace(label, '\n', ' ');
    const auto [found, is_new] = numbers.try_emplace(label, std::ssize(groups.labels));
    if (is_new) groups.labels.push_back(label);
    groups.of_row.push_back(found->second);
  }
  return groups;
}

void suggest_each(Table& table, const Roles& roles, std::span<const double> coordinate) {
  const std::vector<bool> used = roles.used(table.columns());
  std::vector<int> columns = columns_where(table, [&](int c) { return !used[c]; });
  std::stable_partition(columns.begin(), columns.end(),
                        [&](int c) { return table.kind(c) == Table::Kind::text; });
  std::vector<std::string> names;
  names.reserve(columns.size());
  for (const int c : columns) names.push_back(table.name(c));
  const std::string warning =
      warn_of_repeats(roles.coordinates[0].name, coordinate, names,
                      [&](std::size_t k) { return group_rows(table, {columns[k]}).of_row; });
  if (!warning.empty()) table.warnings.push_back(warning);
}

}  // namespace tilefit::detail
