#include "src/io/jobs/station_table.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/io/cells/columns.h"
#include "src/io/jobs/layers.h"
#include "src/io/table/roles.h"
#include "src/io/table/writer.h"

namespace tilefit::detail {

void StationTable::check_output(const Path& destination) {
  if (is_text_format(destination) || extension_of(destination) == ".npy") return;
  throw InvalidArgument(
      fmt::format("a map of stations goes to .csv, .tsv or .npy, not to {}", destination.string()));
}

std::optional<int> StationTable::time_axis(const Input& input) const {
  const std::vector<Column>& axes = input.points.coordinates;
  std::optional<int> time;
  for (int a = 0; a < std::ssize(axes); ++a) {
    const std::string& name = axes[a].name;
    if (std::ranges::any_of(
            each_, [&](const std::string& given) { return lower_case(given) == lower_case(name); }))
      return a;
    if (is_time_name(name) || lower_case(name) == "t" ||
        find_attribute(input.info, attribute::of_axis(name, "units")) == kTimeUnits)
      time = a;
  }
  return time;
}

void StationTable::add(Input input, const Path& path, bool may_be_frame) {
  const std::optional<int> time = time_axis(input);
  std::vector<Column> positions = input.points.coordinates;
  if (time) positions.erase(positions.begin() + *time);
  std::vector<std::string> names;
  names.reserve(positions.size());
  for (const Column& position : positions) names.push_back(position.name);
  if (names.empty() || (!time && !may_be_frame) || input.is_wide) {
    throw InvalidArgument(fmt::format(
        "stations need positions, a time and one value, and {} shows {}: name the columns with "
        "--coords and --value, and the time among them with --each",
        path.string(),
        input.is_wide ? "several values" : (names.empty() ? "no position" : "no time")));
  }
  if (inputs_.empty()) names_ = names;
  if (names != names_) {
    throw InvalidArgument(fmt::format("the positions in {} are {}, and those in the first file {}",
                                      path.string(), fmt::join(names, ", "),
                                      fmt::join(names_, ", ")));
  }
  columns_.resize(names.size() + 2);
  for (Index i = 0; i < input.points.count; ++i) {
    for (std::size_t a = 0; a < names.size(); ++a) columns_[a].push_back(positions[a][i]);
    columns_[names.size()].push_back(time ? input.points.coordinates[*time][i]
                                          : static_cast<double>(inputs_.size()));
    columns_.back().push_back(input.points.values[i]);
  }
  input.numbers.clear();
  inputs_.push_back(std::move(input));
}

PointsView StationTable::points() const {
  PointsView points{std::ssize(columns_.back()), {}, {columns_.back().data()}};
  for (std::size_t a = 0; a <= names_.size(); ++a)
    points.coordinates.push_back({columns_[a].data(), 1, a < names_.size() ? names_[a] : "time"});
  return points;
}

std::vector<std::string> StationTable::naming_columns(const StationMap& map) const {
  if (!inputs_.front().table) return {};
  const Table& table = *inputs_.front().table;
  std::vector<int> columns = columns_where(table, [&](int c) {
    return table.has_header() && !table.header()[c].text.empty() &&
           lower_case(table.name(c)) != kStateColumn && table.kind(c) != Table::Kind::times &&
           table.kind(c) != Table::Kind::empty && !contains(inputs_.front().value_columns, c) &&
           std::ranges::count(names_, table.name(c)) == 0;
  });
  std::vector<std::vector<Cell>> firsts(map.states.size());
  std::vector<Cell> row;
  for (Index r = 0; r < table.rows() && !columns.empty(); ++r) {
    if (map.station_of[r] < 0) continue;
    table.cells(r, row);
    std::vector<Cell>& first = firsts[map.station_of[r]];
    if (first.empty()) first = row;
    std::erase_if(columns, [&](int c) { return row[c].text != first[c].text; });
  }
  std::vector<std::string> names;
  for (const int c : columns) {
    // In a table of one frame, every column passes that test.
    if (inputs_.size() == 1 || table.kind(c) == Table::Kind::text || is_bookkeeping(table, c))
      names.push_back(table.name(c));
  }
  return names;
}

void StationTable::write(const StationMap& map, const PendingFile& output) const {
  std::vector<std::vector<std::string>> rows = {naming_columns(map)};
  const std::size_t named = rows[0].size();
  std::ranges::copy(names_, std::back_inserter(rows[0]));
  const std::vector<std::string> keys = rows[0];
  rows[0].insert(rows[0].end(), {kStateColumn, "verdict", "mean", "offset", "noise", "faulty"});
  const std::vector<std::string> verdicts =
      split_lines(codes_of(Content::sensors).value().meanings + std::string(" "), ' ');
  const Table* first = inputs_.front().table.get();
  const char decimal = first != nullptr ? first->decimal() : '.';
  std::vector<Cell> cells;
  for (Index point = 0; const Input& input : inputs_) {
    for (Index r = 0; r < input.points.count; ++r, ++point) {
      const Index s = map.station_of[point];
      if (s + 1 < std::ssize(rows)) continue;
      std::vector<std::string>& row = rows.emplace_back();
      if (input.table) input.table->cells(r, cells);
      for (std::size_t k = 0; k < keys.size(); ++k) {
        const std::optional<int> column =
            input.table ? find_column(*input.table, keys[k]) : std::nullopt;
        row.push_back(column
                          ? std::string(cells[*column].text)
                          : (k < named ? "" : format_number(columns_[k - named][point], decimal)));
      }
      const auto state = static_cast<std::size_t>(map.states[s]);
      row.insert(row.end(), {std::to_string(state), verdicts[state]});
      for (const double x : {map.means[s], map.offsets[s], map.noise[s], map.faulty[s]})
        row.push_back(format_number(x, decimal));
    }
  }
  const Path& destination = output.destination();
  write_rows(rows,
             first != nullptr ? delimiter_for(*first, destination)
                              : (extension_of(destination) == ".tsv" ? '\t' : ','),
             output);
}

}  // namespace tilefit::detail
