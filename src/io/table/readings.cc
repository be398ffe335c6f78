#include "src/io/table/readings.h"

#include <map>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/io/common/axes.h"
#include "src/io/table/matrix.h"
#include "src/io/table/series.h"
#include "src/readings/view_source.h"

namespace tilefit::detail {
namespace {

constexpr const char* kRowAxis = "row of series";

std::vector<std::string> column_names(const Table& table, const std::vector<int>& columns) {
  std::vector<std::string> names;
  names.reserve(columns.size());
  for (const int c : columns) names.push_back(table.name(c));
  return names;
}

/// Empty unless the model's last axis numbers a table's series.
std::vector<std::string> series_of(const GridInfo& model) {
  return split_lines(
      find_attribute(model, attribute::of_axis(model.axes.back().name, axis_key::kNames)));
}

/// For each label, its number in the model, or NaN.
std::vector<double> numbers_in_model(const std::vector<std::string>& labels,
                                     const GridInfo& model) {
  std::map<std::string, double> known;
  for (const std::string& label : series_of(model)) known.emplace(label, known.size());
  std::vector<double> numbers;
  numbers.reserve(labels.size());
  for (const std::string& label : labels)
    numbers.push_back(known.contains(label) ? known[label] : kNan);
  return numbers;
}

/// Reads the columns that have roles into an Input.
class RowReader {
 public:
  RowReader(Input& input, const Roles& roles, const InputFile& file, const ModelInfo* model)
      : input_(input), table_(*input.table), roles_(roles), file_(file), model_(model) {}

  /// Leaves in `input.numbers` each coordinate, and then each value column.
  void read_columns() {
    std::vector<int> plain;
    for (const Coordinate& coordinate : roles_.coordinates) {
      if (coordinate.is_plain()) plain.push_back(coordinate.parts[0].first);
    }
    plain.insert(plain.end(), roles_.values.begin(), roles_.values.end());
    const std::vector<double> numbers = table_.numbers(plain);
    auto next = numbers.begin();
    const auto take = [&] {
      next += table_.rows();
      return std::vector<double>(next - table_.rows(), next);
    };
    for (const Coordinate& coordinate : roles_.coordinates) {
      input_.numbers.push_back(
          coordinate.is_plain() ? take() : read_times(table_, coordinate, file_.date_format));
      if (!coordinate.is_plain())
        input_.info.attributes[attribute::of_axis(coordinate.name, "units")] = kTimeUnits;
      if (model_ == nullptr && is_longitude_name(coordinate.name))
        unwrap_scattered(coordinate.name, input_.numbers.back(), input_.info);
      names_.push_back(coordinate.name);
    }
    for (std::size_t v = 0; v < roles_.values.size(); ++v) input_.numbers.push_back(take());
  }

  /// Makes one reading of each row's cell in each value column, and numbers the series.
  void spread_series() {
    const Grouping groups = group_rows(table_, roles_.each);
    const std::vector<std::string> sensors = column_names(table_, roles_.values);
    const std::size_t width = sensors.size();
    for (const std::string& station : groups.labels) {
      for (const std::string& sensor : sensors)
        input_.series.push_back(
            roles_.several ? fmt::format("{}{}{}", station, roles_.each.empty() ? "" : "+", sensor)
                           : station);
    }
    if (names_.empty()) count_rows(groups);
    const std::vector<double> renumbered =
        model_ != nullptr ? numbers_in_model(input_.series, model_->grid) : std::vector<double>{};
    std::vector<std::vector<double>> spread(names_.size() + 2);
    for (Index r = 0; r < table_.rows(); ++r) {
      for (std::size_t v = 0; v < width; ++v) {
        const std::size_t series = groups.of_row[r] * width + v;
        for (std::size_t a = 0; a < names_.size(); ++a) spread[a].push_back(input_.numbers[a][r]);
        spread[names_.size()].push_back(renumbered.empty() ? static_cast<double>(series)
                                                           : renumbered[series]);
        spread.back().push_back(input_.numbers[names_.size() + v][r]);
      }
    }
    input_.numbers = std::move(spread);
    std::vector<std::string> parts = column_names(table_, roles_.each);
    auto& attributes = input_.info.attributes;
    attributes[attribute::kSeriesColumns] = join_lines(parts);
    if (roles_.several) {
      attributes[attribute::kValueColumns] = join_lines(sensors);
      parts.emplace_back(kSensorColumn);
    }
    names_.push_back(fmt::format("{}", fmt::join(parts, "+")));
    attributes[attribute::of_axis(names_.back(), axis_key::kNames)] = join_lines(input_.series);
    for (std::string& label : input_.series) label = printable(label);
  }

  void add_coordinate(const std::string& name, std::vector<double> values) {
    names_.push_back(name);
    input_.numbers.push_back(std::move(values));
  }

  void set_points() {
    input_.points.count = std::ssize(input_.numbers.back());
    for (std::size_t a = 0; a < names_.size(); ++a)
      input_.points.coordinates.push_back({input_.numbers[a].data(), 1, names_[a]});
    input_.points.values = {input_.numbers.back().data()};
  }

 private:
  /// With no coordinate, a row's place in its own series is one.
  void count_rows(const Grouping& groups) {
    std::vector<double> counts(groups.labels.size());
    std::vector<double> places;
    places.reserve(groups.of_row.size());
    for (const Index group : groups.of_row) places.push_back(counts[group]++);
    names_.emplace_back(kRowAxis);
    input_.numbers.insert(input_.numbers.begin(), std::move(places));
  }

  Input& input_;
  Table& table_;
  const Roles& roles_;
  const InputFile& file_;
  const ModelInfo* model_;
  std::vector<std::string> names_;  // of the coordinates
};

Roles roles_in_model(Table& table, InputFile& file, const ModelInfo& model) {
  const GridInfo& grid = model.grid;
  const std::string value = find_attribute(grid, attribute::kName);
  if (file.date_format.empty()) file.date_format = find_attribute(grid, attribute::kDateFormat);
  if (file.value.empty() && !file.matrix && !value.empty() && find_column(table, value))
    file.value = value;
  if (!grid.shape.empty()) {
    file.matrix = file.matrix || (value.empty() && file.value.empty() && !model.merged &&
                                  (!table.has_header() || is_matrix(table, false)));
    return choose_roles(table, file, {});
  }
  if (file.matrix) return choose_roles(table, file, {});
  Roles roles{
      .each = named_columns(table, split_lines(find_attribute(grid, attribute::kSeriesColumns)))};
  const std::size_t dims = grid.axes.size() - (series_of(grid).empty() ? 0 : 1);
  if (grid.axes[0].name != kRowAxis)
    roles.coordinates = choose_coordinates(table, file, grid, dims);
  const std::vector<std::string> sensors =
      split_lines(find_attribute(grid, attribute::kValueColumns));
  roles.several = !sensors.empty();
  if (roles.several) {
    roles.values = named_columns(table, sensors);
  } else {
    for (const Coordinate& coordinate :
         file.coordinates.empty() ? roles.coordinates : std::vector<Coordinate>{}) {
      for (const int c : coordinate.columns()) file.coordinates.push_back(table.name(c));
    }
    roles.values = file.value.empty() ? choose_roles(table, file, {}).values
                                      : named_columns(table, {file.value});
  }
  return roles;
}

}  // namespace

Input read_table(std::string bytes, InputFile file, const std::vector<std::string>& each,
                 const ModelInfo* model, const std::function<void()>& keep_going) {
  if (model != nullptr && file.nodata.empty())
    file.nodata = split_lines(find_attribute(model->grid, attribute::kNodataWords));
  Input input;
  input.table = std::make_shared<Table>(std::move(bytes), file, keep_going);
  Table& table = *input.table;
  for (const Path& name : {file.mask, file.sigma}) {
    if (const std::optional<int> column = layer_column(table, name))
      table.set_aside.push_back(*column);
  }
  const Roles roles =
      model != nullptr ? roles_in_model(table, file, *model) : choose_roles(table, file, each);
  if (roles.values.empty()) {
    input.grid = input.file = open_matrix(input.table, file.path, !file.matrix && model == nullptr);
    input.info = input.grid->info();
  }
  if (!file.nodata.empty())
    input.info.attributes[attribute::kNodataWords] = join_lines(file.nodata);
  if (input.file) {
    input.warnings = table.warnings;
    input.table.reset();
    return input;
  }
  input.value_columns = roles.values;
  input.is_wide = roles.several;
  input.info.attributes[attribute::kName] = names_of(table, roles.values);
  if (!file.date_format.empty()) input.info.attributes[attribute::kDateFormat] = file.date_format;
  RowReader reader(input, roles, file, model);
  reader.read_columns();
  if (roles.each.empty() && roles.coordinates.size() == 1)
    suggest_each(table, roles, input.numbers[0]);
  if (roles.several || !roles.each.empty()) reader.spread_series();
  input.warnings = table.warnings;
  if (input.numbers.size() > 1) {
    reader.set_points();
  } else {
    input.info.shape = {table.rows()};
    input.info.is_double = true;
    input.grid = std::make_shared<ViewSource>(GridView{input.numbers[0].data(), input.info.shape});
  }
  return input;
}

Input read_positions(std::string bytes, const InputFile& file, const ModelInfo& model) {
  Input input;
  input.table = std::make_shared<Table>(std::move(bytes), file);
  const GridInfo& grid = model.grid;
  const bool has_series = !series_of(grid).empty();
  const Roles roles{
      choose_coordinates(*input.table, file, grid, grid.axes.size() - (has_series ? 1 : 0))};
  RowReader reader(input, roles, file, &model);
  reader.read_columns();
  if (has_series) {
    std::vector<std::string> columns = split_lines(find_attribute(grid, attribute::kSeriesColumns));
    if (grid.attributes.contains(attribute::kValueColumns)) columns.emplace_back(kSensorColumn);
    const Grouping groups = group_rows(*input.table, named_columns(*input.table, columns));
    const std::vector<double> numbers = numbers_in_model(groups.labels, grid);
    std::vector<double> series;
    series.reserve(groups.of_row.size());
    for (const Index group : groups.of_row) series.push_back(numbers[group]);
    reader.add_coordinate(grid.axes.back().name, std::move(series));
  }
  reader.set_points();
  return input;
}

}  // namespace tilefit::detail
