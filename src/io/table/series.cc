#include "src/io/table/series.h"

#include <unordered_map>

#include <fmt/core.h>

namespace tilefit::detail {
namespace {

template <class T>
Index count_distinct(std::vector<T> items) {
  std::ranges::sort(items);
  return std::unique(items.begin(), items.end()) - items.begin();
}

}  // namespace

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
  constexpr std::size_t kMostTries = 8;
  if (std::ranges::adjacent_find(coordinate, std::greater_equal<>()) == coordinate.end()) return;
  std::vector<std::pair<double, Index>> keys;
  const auto distinct_by = [&](const std::vector<Index>& group) {
    keys.clear();
    for (std::size_t r = 0; r < coordinate.size(); ++r) {
      if (!std::isnan(coordinate[r]))
        keys.emplace_back(coordinate[r], group.empty() ? 0 : group[r]);
    }
    return count_distinct(keys);
  };
  const Index distinct = distinct_by({});
  const Index repeats = std::ssize(keys) - distinct;
  if (5 * repeats < table.rows()) return;
  std::vector<int> columns = columns_where(table, [&](int c) {
    return !contains(roles.values, c) && !contains(roles.coordinates[0].columns(), c);
  });
  std::stable_partition(columns.begin(), columns.end(),
                        [&](int c) { return table.kind(c) == Table::Kind::text; });
  for (const int c : std::span(columns).first(std::min(columns.size(), kMostTries))) {
    const Grouping groups = group_rows(table, {c});
    if (4 * std::ssize(groups.labels) > table.rows() ||
        distinct_by(groups.of_row) < distinct + repeats * 9 / 10)
      continue;
    table.warnings.push_back(
        fmt::format("the rows repeat their {0} for each of {1} names in column {2}, and are fitted "
                    "as one series; "
                    "--each {2} fits each by itself",
                    roles.coordinates[0].name, groups.labels.size(), table.name(c)));
    return;
  }
}

}  // namespace tilefit::detail
