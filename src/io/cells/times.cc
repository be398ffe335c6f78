#include "src/io/cells/times.h"

#include <fmt/format.h>

#include "kernels/fit/scalar.h"
#include "src/base/bytes.h"

namespace tilefit::detail {
namespace {

constexpr double kDay = 86400;
constexpr int kYearIfNone = 1972;
constexpr double kStartIfNoYear = 365 * kDay * (kYearIfNone - 1970);

std::optional<DateOrder> order_in(const std::string& format) {
  constexpr std::array kNames = {"dmy", "mdy", "ymd"};
  for (int order = 0; order < std::ssize(kNames); ++order) {
    if (lower_case(format) == kNames[order]) return static_cast<DateOrder>(order);
  }
  if (format.empty() || is_pattern(format)) return {};
  throw InvalidArgument(fmt::format(
      "the date format '{}' is neither dmy, mdy or ymd, nor a pattern such as %d/%m/%Y %H:%M",
      format));
}

/// Returns false if the cell cannot be that part.
bool add_part(Stamp& stamp, Part part, const Cell& cell, bool with_seconds) {
  const double x =
      part == Part::month && month_of(cell.text) > 0 ? month_of(cell.text) : number_in(cell);
  const auto add = [&](double unit, double most) {
    stamp.seconds += unit * x;
    stamp.has_clock = true;
    return x >= 0 && x <= most;
  };
  if (part == Part::hour) return add(3600, 24);
  if (part == Part::minute) return add(60, 60);
  if (part == Part::second) return add(1, 61);
  if (part == Part::day_of_year) {
    stamp.seconds += kDay * (x - 1);
    stamp.has_day = true;
    return x >= 0 && x < 367;
  }
  if (part == Part::clock_digits) {
    const double clock = with_seconds ? x : 100 * x;
    const double minutes = std::fmod(std::floor(clock / 100), 100);
    stamp.seconds += 3600 * std::floor(clock / 10000) + 60 * minutes + std::fmod(clock, 100);
    stamp.has_clock = true;
    return clock >= 0 && clock <= 240000 && minutes < 60 && std::fmod(clock, 100) < 61;
  }
  if (!is_whole_within(x, 0, 9999)) return false;
  const auto whole = static_cast<int>(x);
  if (part == Part::year)
    stamp = {.numbers = {full_year(whole), 1, 1}, .date = Stamp::Date::settled};
  if (part == Part::month) stamp.numbers[1] = whole;
  if (part == Part::day) stamp.numbers[2] = whole;
  stamp.has_day = part == Part::day;
  return true;
}

/// Times of day with no date go on past midnight.
void count_days(std::vector<double>& times) {
  if (std::ranges::any_of(times, [](double time) { return time > kDay; })) return;
  double days = 0;
  double before = kNan;
  for (double& time : times) {
    if (std::isnan(time)) continue;
    days += time < before - kDay / 2 ? 1 : 0;
    before = time;
    time += kDay * days;
  }
}

/// Days with no year go on past the end of their month or year, which is taken to be the last
/// row's day. Rows that often turn back are in no order, and stay as they are.
void count_periods(std::vector<double>& times) {
  std::vector<double> counted = times;
  double shift = 0;
  double before = kNan;
  std::size_t turns = 0;
  for (double& time : counted) {
    if (std::isnan(time)) continue;
    if (time < before - 14 * kDay) {
      shift += kDay * (std::floor((before - kStartIfNoYear) / kDay) + 1);
      ++turns;
    }
    before = time;
    time += shift;
  }
  if (20 * turns <= times.size()) times = std::move(counted);
}

/// The rows' times in one order of day, month and year.
struct Reading {
  DateOrder order;
  std::vector<double> times = {};
  Index impossible = -1;  // the first row that has no such date

  [[nodiscard]] double span() const {
    double low = kInfinity;
    double high = -kInfinity;
    for (const double time : times) {
      low = std::fmin(low, time);
      high = std::fmax(high, time);
    }
    return high - low;
  }
};

std::string describe_row(const Table& table, const Coordinate& time, Index r) {
  std::vector<Cell> row;
  table.cells(r, row);
  std::string text;
  for (const int column : time.columns()) (text += text.empty() ? "" : " ") += row[column].text;
  return fmt::format("{}, column {}: '{}'", table.where(table.start_of(r)),
                     names_of(table, time.columns()), printable(text));
}

}  // namespace

std::vector<int> Coordinate::columns() const {
  std::vector<int> found;
  found.reserve(parts.size());
  for (const auto& [column, part] : parts) found.push_back(column);
  return found;
}

Coordinate coordinate_in(const Table& table, int column) {
  const bool is_plain =
      table.kind(column) == Table::Kind::numbers || table.kind(column) == Table::Kind::empty;
  return {table.name(column), {{column, is_plain ? Part::number : Part::text}}};
}

TimeReader::TimeReader(const Coordinate& time, const std::string& format,
                       std::span<const std::vector<Cell>> rows)
    : time_(time), format_(format) {
  for (const auto& [column, part] : time.parts) {
    for (std::size_t r = 0; part == Part::clock_digits && r < rows.size(); ++r)
      with_seconds_ =
          with_seconds_ || rows[r][column].text.size() == 6 || number_in(rows[r][column]) > 2400;
  }
}

bool TimeReader::is_missing_in(const std::vector<Cell>& row) const {
  return std::ranges::any_of(time_.parts,
                             [&](const auto& part) { return is_missing(row[part.first]); });
}

std::optional<Stamp> TimeReader::read(const std::vector<Cell>& row) {
  std::optional<Stamp> stamp = Stamp{};
  if (!time_.has_year() && time_.parts[0].second < Part::hour)
    stamp = {.numbers = {kYearIfNone, 1, 1}, .date = Stamp::Date::settled};
  if (time_.parts[0].second == Part::digits)
    stamp = parse_digit_stamp(row[time_.parts[0].first].text);
  joined_.clear();
  for (const auto& [column, part] : time_.parts) {
    if (part == Part::text) (joined_ += row[column].text) += ' ';
  }
  if (time_.parts[0].second == Part::text)
    stamp = is_pattern(format_) ? parse_stamp(joined_, format_) : parse_stamp(joined_);
  for (const auto& [column, part] : time_.parts) {
    if (stamp && part >= Part::year && !add_part(*stamp, part, row[column], with_seconds_))
      return {};
  }
  if (stamp && time_.parts[0].second != Part::text && !joined_.empty()) {
    const std::optional<Stamp> clock = parse_stamp(joined_);
    if (!clock || clock->date != Stamp::Date::none) return {};
    stamp->seconds += clock->seconds;
    stamp->has_clock = true;
  }
  return stamp && stamp->is_possible() ? stamp : std::nullopt;
}

std::vector<double> rough_times(const Coordinate& time, const std::string& format,
                                std::span<const std::vector<Cell>> rows) {
  std::vector<Reading> readings = {{DateOrder::dmy}, {DateOrder::mdy}, {DateOrder::ymd}};
  TimeReader reader(time, format, rows);
  for (const std::vector<Cell>& row : rows) {
    const std::optional<Stamp> stamp = reader.read(row);
    for (Reading& reading : readings) {
      const std::optional<double> seconds = stamp ? stamp->since_1970(reading.order) : kNan;
      if (!seconds) reading.impossible = 0;
      reading.times.push_back(seconds.value_or(kNan));
    }
  }
  std::vector<double>& times = std::ranges::min_element(readings, {}, [](const Reading& reading) {
                                 return std::pair(reading.impossible, reading.span());
                               })->times;
  count_days(times);
  return std::move(times);
}

std::vector<double> read_times(const Table& table, const Coordinate& time,
                               const std::string& format) {
  std::vector<Reading> readings = {{DateOrder::dmy}, {DateOrder::mdy}, {DateOrder::ymd}};
  if (const std::optional<DateOrder> order = order_in(format)) readings = {{*order}};
  TimeReader reader(time, format, table.some_rows());
  std::vector<Cell> row;
  std::optional<bool> has_date;
  for (Index r = 0; r < table.rows(); ++r) {
    table.cells(r, row);
    const bool missing = reader.is_missing_in(row);
    const std::optional<Stamp> stamp = missing ? Stamp{.seconds = kNan} : reader.read(row);
    if (stamp && !missing && !has_date) has_date = stamp->date != Stamp::Date::none;
    if (!stamp || (!missing && has_date != (stamp->date != Stamp::Date::none))) {
      throw Malformed(describe_row(table, time, r) +
                      " is not a number, or a date or time of a known form: describe it with "
                      "--date-format, or choose other columns with --coords");
    }
    for (Reading& reading : readings) {
      const std::optional<double> seconds =
          reading.impossible < 0 ? stamp->since_1970(reading.order) : kNan;
      if (!seconds) reading.impossible = r;
      if (reading.impossible < 0) reading.times.push_back(*seconds);
    }
  }
  const Index last_impossible =
      std::ranges::max_element(readings, {}, &Reading::impossible)->impossible;
  std::erase_if(readings, [](const Reading& reading) { return reading.impossible >= 0; });
  if (readings.empty()) {
    throw Malformed(describe_row(table, time, last_impossible) +
                    " is no date in the order of day and month that " +
                    (format.empty() ? "the rows before it have" : "--date-format gives"));
  }
  // Days that are taken for years of two digits spread many rows over decades.
  const double least = std::ranges::min_element(readings, {}, &Reading::span)->span();
  const bool year_first =
      readings.back().order == DateOrder::ymd && readings.back().span() == least;
  std::erase_if(readings, [&](const Reading& reading) {
    return (reading.order == DateOrder::ymd) != year_first && table.rows() >= 40 && least > 0 &&
           reading.span() > 4 * least;
  });
  std::vector<double>& times = readings.front().times;
  for (const Reading& other : readings) {
    for (Index r = 0; r < table.rows(); ++r) {
      if (other.times[r] == times[r] || std::isnan(times[r])) continue;
      throw Malformed(
          describe_row(table, time, r) +
          " can be read in more than one order of day, month and year, and so can every "
          "row: give --date-format dmy, mdy or ymd");
    }
  }
  if (has_date == false) count_days(times);
  if (has_date == true && !time.has_year()) count_periods(times);
  return std::move(times);
}

}  // namespace tilefit::detail
