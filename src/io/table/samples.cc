#include "src/io/table/samples.h"

#include "src/io/table/series.h"

namespace tilefit::detail {
namespace {

std::vector<Index> sampled_rows(const Table& table, const std::vector<int>& each) {
  if (each.empty()) return rows_to_sample(table.rows(), table.columns());
  const Grouping groups = group_rows(table, each);
  std::vector<std::vector<Index>> members(groups.labels.size());
  for (Index r = 0; r < table.rows(); ++r) members[groups.of_row[r]].push_back(r);
  const auto& longest = *std::ranges::max_element(members, {}, &std::vector<Index>::size);
  std::vector<Index> rows = rows_to_sample(std::ssize(longest), table.columns());
  for (Index& row : rows) row = longest[row];
  return rows;
}

}  // namespace

std::vector<SampledColumn> sample_columns(const Table& table, const Roles& roles,
                                          const std::vector<Coordinate>& times,
                                          const std::string& date_format) {
  using Kind = SampledColumn::Kind;
  const std::vector<Index> rows = sampled_rows(table, roles.each);
  std::vector<std::vector<Cell>> cells(rows.size());
  for (std::size_t k = 0; k < rows.size(); ++k) table.cells(rows[k], cells[k]);
  std::vector<SampledColumn> columns(table.columns());
  for (int c = 0; c < table.columns(); ++c) {
    if (table.has_header()) columns[c].name = table.header()[c].text;
    if (table.kind(c) == Table::Kind::numbers && !is_bookkeeping(table, c))
      columns[c].kind = Kind::numbers;
    for (const std::vector<Cell>& row : cells) columns[c].numbers.push_back(number_in(row[c]));
  }
  for (const int c : roles.values) columns[c].kind = Kind::value;
  for (const int c : roles.each) columns[c] = {};
  for (const Coordinate& time : times) {
    if (time.is_plain()) continue;
    SampledColumn joined{.kind = Kind::dates, .numbers = rough_times(time, date_format, cells)};
    for (const int c : time.columns()) {
      if (coordinate_rank(columns[c].name)) joined.name = columns[c].name;
      columns[c] = {};
    }
    columns[std::ranges::min(time.columns())] = std::move(joined);
  }
  return columns;
}

}  // namespace tilefit::detail
