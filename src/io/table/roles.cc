#include "src/io/table/roles.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/base/bytes.h"
#include "src/io/table/clouds.h"
#include "src/io/table/matrix.h"
#include "src/io/table/samples.h"

namespace tilefit::detail {
namespace {

std::vector<int> columns_of(const std::vector<Coordinate>& coordinates) {
  std::vector<int> columns;
  for (const Coordinate& coordinate : coordinates)
    std::ranges::copy(coordinate.columns(), std::back_inserter(columns));
  return columns;
}

bool names_coordinates(const Table& table) {
  return std::ranges::any_of(table.header(), [](const Cell& cell) {
    return coordinate_rank(cell.text) && !needs_x(cell.text);
  });
}

/// Columns that make up one of the times are taken together.
std::vector<Coordinate> given_coordinates(const Table& table, const std::vector<Coordinate>& times,
                                          const std::vector<std::string>& names) {
  std::vector<Coordinate> coordinates;
  if (names.size() == 1 && !times.empty() && names[0] == times[0].name &&
      !find_column(table, names[0]))
    return {times[0]};
  const std::vector<int> columns = named_columns(table, names);
  for (const int column : columns) {
    if (contains(columns_of(coordinates), column)) continue;
    const auto whole = std::ranges::find_if(times, [&](const Coordinate& time) {
      // A year and a month, or a day and an hour, are as often the two axes of a climatology.
      return contains(time.columns(), column) && time.parts.back().second != Part::month &&
             time.has_year() &&
             std::ranges::all_of(time.columns(), [&](int c) { return contains(columns, c); });
    });
    coordinates.push_back(whole != times.end() ? *whole : coordinate_in(table, column));
  }
  return coordinates;
}

class RoleChooser {
 public:
  RoleChooser(Table& table, const InputFile& options, const std::vector<std::string>& each)
      : table_(table), options_(options), given_(!options.coordinates.empty()) {
    roles_.each = named_columns(table, each);
    name_values(table, options, roles_);
    times_ = find_times(table, options.date_format);
    std::erase_if(times_, [&](const Coordinate& time) {
      return std::ranges::any_of(time.columns(), [&](int c) {
        return contains(roles_.values, c) || contains(roles_.each, c);
      });
    });
  }

  Roles run() {
    const bool free_choice =
        !given_ && options_.value.empty() && roles_.each.empty() && table_.set_aside.empty();
    const bool has_date = !times_.empty() && !times_.front().is_plain();
    if (free_choice && !has_date && !table_.has_header() && is_unnamed_cloud(table_)) {
      roles_ = {{coordinate_in(table_, 0), coordinate_in(table_, 1)}, {2}};
      guessed_ = true;
    } else if (free_choice && !has_date &&
               is_matrix(table_, names_coordinates(table_) || !times_.empty())) {
      return {};
    } else if (!given_ && options_.value.empty() && is_named_cloud(table_)) {
      for (const char* axis : {"x", "y"})
        roles_.coordinates.push_back(coordinate_in(table_, *find_axis_column(table_, axis)));
      roles_.values = {*find_axis_column(table_, "z")};
    } else {
      sample_ = sample_columns(table_, roles_, times_, options_.date_format);
      roles_.coordinates =
          given_ ? given_coordinates(table_, times_, options_.coordinates) : usual_coordinates();
      if (roles_.values.empty() && !roles_.several) choose_value();
      check_overlaps();
      if (roles_.coordinates.empty()) guess_coordinates();
      if (roles_.values.empty()) roles_.values = unused_numbers();
    }
    check_counts();
    tell();
    return roles_;
  }

 private:
  template <class Test>
  [[nodiscard]] std::vector<int> free_columns(Test test) const {
    const std::vector<bool> used = roles_.used(table_.columns());
    return columns_where(table_,
                         [&](int c) { return !used[c] && test(c) && !is_bookkeeping(table_, c); });
  }
  [[nodiscard]] std::vector<int> unused_numbers() const {
    const std::vector<int> timed = columns_of(times_);
    return free_columns(
        [&](int c) { return table_.kind(c) == Table::Kind::numbers && !contains(timed, c); });
  }
  [[nodiscard]] bool is_in_order(int c) const { return runs_one_way(sample_[c].numbers); }

  /// Where a column says where each station is, it is no coordinate of that station's series.
  [[nodiscard]] bool is_fixed_for_each(int c) const {
    return !roles_.each.empty() && span_of(sample_[c].numbers) == 0;
  }

  [[nodiscard]] std::vector<Coordinate> usual_coordinates() const {
    std::vector<Coordinate> coordinates;
    for (const int c : find_coordinates(sample_)) {
      const auto time = std::ranges::find_if(
          times_, [&](const Coordinate& found) { return contains(found.columns(), c); });
      if (time != times_.end()) {
        coordinates.push_back(*time);
      } else if (!is_fixed_for_each(c)) {
        coordinates.push_back(coordinate_in(table_, c));
      }
    }
    if (coordinates.empty() && !times_.empty()) coordinates.push_back(times_.front());
    return coordinates;
  }

  void choose_value() {
    for (const char* name : {"value", "reading"}) {
      const std::optional<int> column = find_column(table_, name);
      roles_.values = free_columns([&](int c) { return c == column; });
      if (!roles_.values.empty()) return;
    }
    const std::vector<int> scanned =
        roles_.coordinates.size() >= 2 ? scanner_columns(table_) : std::vector<int>{};
    std::vector<int> candidates = unused_numbers();
    if (!std::ranges::all_of(candidates, [&](int c) { return contains(scanned, c); }))
      std::erase_if(candidates, [&](int c) { return contains(scanned, c); });
    // The one column that is in order places the rows, wherever it stands.
    if (roles_.coordinates.empty() && candidates.size() > 1 && is_in_order(candidates.back()) &&
        std::ranges::count_if(
            candidates, [&](int c) { return share_in_order(sample_[c].numbers) == 1; }) == 1 &&
        share_in_order(sample_[candidates.back()].numbers) == 1)
      candidates.pop_back();
    if (!candidates.empty()) return roles_.values.push_back(candidates.back());
    // A last column that is empty or not numbers gets its message from reading it. In "x, y, z" and
    // "x, y", the last letter is the value.
    std::vector<Coordinate>& axes = roles_.coordinates;
    const std::vector<int> timed = columns_of(times_);
    const std::vector<int> others = free_columns([&](int c) { return !contains(timed, c); });
    const bool has_time =
        !axes.empty() &&
        (!axes.back().is_plain() || coordinate_rank(axes.back().name) >= coordinate_rank("t")) &&
        coordinate_rank(axes.back().name) < coordinate_rank("x0");
    const auto last = std::ssize(axes) - (has_time ? 2 : 1);
    const bool letters = !given_ && axes.size() > 1 && axes[last].name.size() == 1;
    const bool ends_in_remarks = !others.empty() && axes.size() > 2 &&
                                 table_.kind(others.back()) == Table::Kind::text &&
                                 !has_spelled_numbers(table_.some_rows(), others.back());
    if (!others.empty() &&
        (!letters || (others.back() + 1 == table_.columns() && !ends_in_remarks)))
      return roles_.values.push_back(others.back());
    if (!letters)
      throw Malformed(fmt::format("it has coordinates ({}) but no column of values",
                                  names_of(table_, columns_of(axes))));
    roles_.values = axes[last].columns();
    axes.erase(axes.begin() + last);
  }

  void check_overlaps() const {
    for (const int c : columns_of(roles_.coordinates)) {
      if (contains(roles_.values, c) || contains(roles_.each, c)) {
        throw InvalidArgument(fmt::format("column '{}' is both a coordinate and {}", table_.name(c),
                                          contains(roles_.each, c) ? "in --each" : "the value"));
      }
    }
    for (const int c : roles_.each) {
      if (contains(roles_.values, c))
        throw InvalidArgument(
            fmt::format("column '{}' is both a value and in --each", table_.name(c)));
    }
  }

  [[nodiscard]] bool explain_value(const std::vector<int>& columns) const {
    std::vector<Sampled> places;
    places.reserve(columns.size());
    for (const int c : columns) places.emplace_back(sample_[c].numbers);
    return places_explain(places, sample_[roles_.values[0]].numbers);
  }

  void guess_coordinates() {
    std::vector<int> columns = unused_numbers();
    std::erase_if(columns, [&](int c) { return is_fixed_for_each(c); });
    // Beside a list of sensors, other numbers are more sensors, but for a first column that grows.
    if (roles_.several)
      columns.resize(!columns.empty() && is_growing(table_, columns.front()) ? 1 : 0);
    // Beside a column that counts on, so are those that do not explain the value; and beside a
    // chosen value, so are more than could be coordinates.
    const bool are_many = columns.size() > kAxes;
    const auto counting = std::ranges::find_if(columns, [&](int c) { return is_in_order(c); });
    if (columns.size() > 1 && counting != columns.end() && (are_many || !explain_value(columns))) {
      columns = {*counting};
    } else if (are_many && !options_.value.empty()) {
      columns.clear();
    }
    for (const int c : columns) roles_.coordinates.push_back(coordinate_in(table_, c));
    guessed_ = !columns.empty();
    if (columns.empty() && table_.columns() > 1)
      table_.warnings.emplace_back(
          "no column holds coordinates, so the rows are taken as evenly spaced");
  }

  void check_counts() const {
    if (roles_.values.empty()) throw Malformed("it has no column of values");
    const std::size_t most = kAxes - (roles_.several || !roles_.each.empty() ? 1 : 0);
    if (roles_.coordinates.size() <= most) return;
    throw InvalidArgument(fmt::format(
        "{} columns could be coordinates ({}), and the limit is {}: choose with "
        "--coords, or read a grid with --matrix",
        roles_.coordinates.size(), names_of(table_, columns_of(roles_.coordinates)), most));
  }

  /// Such as "21.5 C" or "(1.5)", which the user may expect to be fitted.
  static bool has_spelled_numbers(const std::vector<std::vector<Cell>>& rows, int c) {
    const auto is_spelled = [&](const std::vector<Cell>& row) {
      return row[c].text.find_first_of("0123456789") < 3 && row[c].text[0] < 'A';
    };
    return std::ssize(rows) < 2 * std::ranges::count_if(rows, is_spelled);
  }

  void tell() {
    const std::vector<std::vector<Cell>> rows = table_.some_rows();
    const std::vector<int> left = free_columns([&](int c) {
      return table_.kind(c) == Table::Kind::numbers || contains(columns_of(times_), c) ||
             has_spelled_numbers(rows, c);
    });
    if (roles_.coordinates.empty() || (given_ && !options_.value.empty()) ||
        (left.empty() && !guessed_ && table_.has_header()))
      return;
    table_.warnings.push_back(fmt::format(
        "{}fitting {} over {}{}; --value and --coords choose{}",
        table_.has_header() ? "" : "the table has no header: by their numbers, ",
        names_of(table_, roles_.values), names_of(table_, columns_of(roles_.coordinates)),
        left.empty() ? "" : ", and not using " + names_of(table_, left),
        table_.has_header() ? "" : ", and --matrix reads a grid"));
  }

  Table& table_;
  const InputFile& options_;
  bool given_;  // the coordinates are
  bool guessed_ = false;
  std::vector<Coordinate> times_;
  std::vector<SampledColumn> sample_;
  Roles roles_;
};

}  // namespace

std::vector<bool> Roles::used(int columns) const {
  std::vector<bool> found(columns);
  for (const std::vector<int>& list : {columns_of(coordinates), values, each}) {
    for (const int c : list) found[c] = true;
  }
  return found;
}

void name_values(const Table& table, const InputFile& options, Roles& roles) {
  if (options.value.empty()) return;
  std::vector<std::string> names = {options.value};
  if (!find_column(table, options.value)) {
    names = split_lines(options.value + ',', ',');
    roles.several = names.size() > 1 || options.value == "all";
  }
  if (options.value != "all" || !roles.several) roles.values = named_columns(table, names);
}

Roles choose_roles(Table& table, const InputFile& options, const std::vector<std::string>& each) {
  if (options.matrix && (!options.coordinates.empty() || !options.value.empty()))
    throw InvalidArgument("a matrix has no columns of coordinates or values to choose");
  // The axes of a matrix are no columns.
  const bool names_axes = std::ranges::none_of(each, [&](const std::string& name) {
    return table.has_header() && find_column(table, name);
  });
  if (options.matrix) return {};
  if (!each.empty() && names_axes && options.value.empty() && options.coordinates.empty() &&
      find_times(table, options.date_format).empty() && is_matrix(table, names_coordinates(table)))
    return {};
  return RoleChooser(table, options, each).run();
}

std::vector<Coordinate> choose_coordinates(const Table& table, const InputFile& options,
                                           const GridInfo& model, std::size_t dims) {
  const std::span<const Axis> axes = std::span(model.axes).first(dims);
  const auto is_dated = [&](const Axis& axis) {
    return find_attribute(model, attribute::of_axis(axis.name, "units")) == kTimeUnits;
  };
  // Any other model was fitted to the numbers as they stand, even if they look like dates.
  const std::vector<Coordinate> times = std::ranges::any_of(axes, is_dated)
                                            ? find_times(table, options.date_format)
                                            : std::vector<Coordinate>{};
  if (!options.coordinates.empty()) return given_coordinates(table, times, options.coordinates);
  std::vector<Coordinate> coordinates;
  std::vector<std::string> names;
  for (const Axis& axis : axes) {
    names.push_back(axis.name);
    const auto column = find_column(table, axis.name);
    const auto time = std::ranges::find(times, axis.name, &Coordinate::name);
    if (is_dated(axis) && (time != times.end() || (!column && !times.empty()))) {
      coordinates.push_back(time != times.end() ? *time : times.front());
    } else if (column) {
      coordinates.push_back(coordinate_in(table, *column));
    }
  }
  if (coordinates.size() == dims) return coordinates;
  const bool none_named = coordinates.empty();
  const std::vector<int> columns = columns_where(table, [&](int c) {
    return table.kind(c) >= Table::Kind::numbers && !is_bookkeeping(table, c);
  });
  // Taking "lat, lon" in order for a model of "longitude, latitude" would give wrong values
  // silently.
  const bool model_named = std::all_of(axes.begin(), axes.end(), [](const Axis& axis) {
    return axis.name != "row" && coordinate_rank(axis.name);
  });
  if (columns.size() < axes.size() ||
      (table.has_header() &&
       (!none_named || (model_named && axes.size() > 1 && names_coordinates(table))))) {
    throw InvalidArgument(
        fmt::format("the model's coordinates are {}, and the table has {}: name them, in that "
                    "order, with --coords",
                    fmt::join(names, ", "), names_of(table, columns)));
  }
  coordinates.clear();
  for (std::size_t a = 0; a < dims; ++a) coordinates.push_back(coordinate_in(table, columns[a]));
  return coordinates;
}

}  // namespace tilefit::detail
