// The times in a table, which may take several columns.
#pragma once

#include <cmath>

#include "src/io/cells/columns.h"
#include "src/io/cells/stamps.h"

namespace tilefit::detail {

/// What a column adds to a coordinate.
enum class Part : std::uint8_t {
  number,  // all of it, as it stands
  text,    // joined with the other such columns, a date or a time of day
  digits,  // YYYYMMDD and the like
  year,
  month,
  day,
  day_of_year,
  hour,
  minute,
  second,
  clock_digits,  // HHMM or HHMMSS
};

struct Coordinate {
  std::string name;
  std::vector<std::pair<int, Part>> parts;

  [[nodiscard]] bool is_plain() const { return parts.front().second == Part::number; }
  /// False for numbers in several columns that start at a month, a day or an hour.
  [[nodiscard]] bool has_year() const { return parts.front().second <= Part::year; }
  [[nodiscard]] std::vector<int> columns() const;
};

/// Whether an InputFile::date_format is a pattern, and not an order.
inline bool is_pattern(const std::string& format) { return format.find('%') != std::string::npos; }

inline bool is_whole_within(double x, double low, double high) {
  return x >= low && x <= high && x == std::floor(x);
}

/// Reads one time from rows of cells.
class TimeReader {
 public:
  /// `rows` say whether a clock in digits has seconds.
  TimeReader(const Coordinate& time, const std::string& format,
             std::span<const std::vector<Cell>> rows);

  [[nodiscard]] bool is_missing_in(const std::vector<Cell>& row) const;
  std::optional<Stamp> read(const std::vector<Cell>& row);

 private:
  const Coordinate& time_;
  const std::string& format_;
  bool with_seconds_ = false;
  std::string joined_;
};

/// A column by itself: as a time unless it holds numbers.
Coordinate coordinate_in(const Table& table, int column);

/// Every time that the table has, from the left. One that looks like a time and cannot be read is
/// among them, so that reading it says why. `format` is InputFile::date_format.
std::vector<Coordinate> find_times(const Table& table, const std::string& format);

/// For some rows, in the order of day and month that spreads them least; NaN where there is none.
std::vector<double> rough_times(const Coordinate& time, const std::string& format,
                                std::span<const std::vector<Cell>> rows);

/// In seconds since 1970, or since the first midnight where there is no date. Dates with no year
/// start in 1972, which has a 29 February.
std::vector<double> read_times(const Table& table, const Coordinate& time,
                               const std::string& format);

}  // namespace tilefit::detail
