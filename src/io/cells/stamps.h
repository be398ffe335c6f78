// Dates and times of day, as people and loggers write them.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace tilefit::detail {

enum class DateOrder : std::uint8_t { dmy, mdy, ymd };

struct Stamp {
  enum class Date : std::uint8_t {
    none,
    settled,     // year, month and day
    year_last,   // as written: the day and the month, in either order, and the year
    short_year,  // as written, in any of the orders
  };

  double seconds = 0;  // since the midnight of its date in UTC
  std::array<int, 3> numbers = {};
  Date date = Date::none;
  bool has_day = false;
  bool has_clock = false;

  /// Nothing if there is no such day. With no date, the seconds alone.
  [[nodiscard]] std::optional<double> since_1970(DateOrder order) const;
  [[nodiscard]] bool is_possible() const;
};

/// A date, a time of day, or both. No plain number is one.
std::optional<Stamp> parse_stamp(std::string_view text);

/// YYYYMM, YYYYMMDD and so on to YYYYMMDDHHMMSS, from 1800 to 2200.
std::optional<Stamp> parse_digit_stamp(std::string_view text);

/// `pattern` is one of strptime, in which %f is a fraction of a second.
std::optional<Stamp> parse_stamp(std::string_view text, const std::string& pattern);

/// From 1, for its name or the short form of that in one of several languages; else 0.
int month_of(std::string_view word);

/// Two digits stand for 1969 to 2068.
inline int full_year(int year) { return year + (year < 69 ? 2000 : (year < 100 ? 1900 : 0)); }

}  // namespace tilefit::detail
