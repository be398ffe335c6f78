// Which of a table's columns hold times.
#include <fmt/format.h>

#include "src/base/bytes.h"
#include "src/columns/meaning.h"
#include "src/io/cells/times.h"

namespace tilefit::detail {
namespace {

class TimeFinder {
 public:
  TimeFinder(const Table& table, const std::string& format)
      : table_(table), format_(format), rows_(table.some_rows()) {}

  std::vector<Coordinate> run() {
    const std::optional<Coordinate> parts = in_parts();
    if (parts && parts->has_year()) add(*parts);
    for (int c = 0; c < table_.columns(); ++c) {
      if (is_taken(c)) continue;
      if (const std::optional<Coordinate> time = starting_at(c); time && has_date(*time))
        add(*time);
    }
    if (parts && found_.empty()) add(*parts);
    for (int c = 0; c < table_.columns(); ++c) {
      if (is_taken(c)) continue;
      if (const std::optional<Coordinate> time = starting_at(c)) {
        add(*time);
      } else if (looks_like_time(c)) {
        add({"", {{c, Part::text}}});
      }
    }
    for (int c = 0; found_.empty() && c + 1 < table_.columns(); ++c) {
      if (is_counted_time(c)) found_.push_back({table_.name(c), {{c, Part::number}}});
    }
    std::ranges::stable_sort(
        found_, {}, [](const Coordinate& time) { return std::ranges::min(time.columns()); });
    return found_;
  }

 private:
  [[nodiscard]] bool is_taken(int c) const {
    return std::ranges::any_of(found_,
                               [&](const Coordinate& time) { return contains(time.columns(), c); });
  }
  [[nodiscard]] bool is_numeric(int c) const { return table_.kind(c) == Table::Kind::numbers; }

  /// What the times of the rows have between them, if at most `bad` of those are no times.
  [[nodiscard]] std::optional<Stamp> trial(const Coordinate& time, double bad) const {
    TimeReader reader(time, format_, rows_);
    std::optional<Stamp> all;
    double left = bad * static_cast<double>(rows_.size());
    for (const std::vector<Cell>& row : rows_) {
      if (reader.is_missing_in(row)) continue;
      const std::optional<Stamp> stamp = reader.read(row);
      if (!stamp && --left < 0) return {};
      if (stamp && (!all || stamp->has_clock)) all = stamp;
    }
    return all;
  }
  [[nodiscard]] bool has_date(const Coordinate& time) const {
    return trial(time, 1).value_or(Stamp{}).date != Stamp::Date::none;
  }

  /// Adds the first free column that has one of the names, if the time can then still be read.
  bool extend(Coordinate& time, Part part, std::initializer_list<std::string_view> names) const {
    for (int c = 0; c < table_.columns(); ++c) {
      if (is_taken(c) || contains(time.columns(), c) ||
          std::ranges::count(names, plain_name(table_, c)) == 0)
        continue;
      time.parts.emplace_back(c, part);
      if (trial(time, 0.02)) return true;
      time.parts.pop_back();
    }
    return false;
  }

  [[nodiscard]] std::optional<Coordinate> in_parts() const {
    Coordinate time;
    if (!table_.has_header()) return in_unnamed_parts();
    const bool has_year = extend(
        time, Part::year, {"year", "yr", "yy", "yyyy", "jahr", "año", "ano", "année", "annee"});
    if (extend(time, Part::month, {"month", "mon", "mo", "mm", "mth", "monat", "mes", "mois"})) {
      if (extend(time, Part::day, {"day", "dd", "dy", "da", "tag", "dia", "día", "jour"}) ||
          has_year)
        return time;
      time.parts.clear();
    }
    if (extend(time, Part::day_of_year,
               {"doy", "day", "yday", "jday", "jd", "julian day", "day_of_year", "dayofyear",
                "day of year"}) &&
        has_year)
      return time;
    // With no year, one part is a plain number.
    if (has_year) return {};
    add_clock(time);
    return time.parts.size() > 1 && time.parts[0].second != Part::text ? std::optional(time)
                                                                       : std::nullopt;
  }

  /// With no header, the first three to six columns, where more follow.
  [[nodiscard]] std::optional<Coordinate> in_unnamed_parts() const {
    Coordinate time;
    for (const Part part :
         {Part::year, Part::month, Part::day, Part::hour, Part::minute, Part::second}) {
      const auto c = static_cast<int>(time.parts.size());
      const bool is_year = part == Part::year;
      if (c + 1 >= table_.columns() || !std::ranges::all_of(rows_, [&](const auto& row) {
            return is_whole_within(number_in(row[c]), is_year ? 1800 : 0, is_year ? 2200 : 60) &&
                   row[c].text.find('.') == std::string_view::npos;
          }))
        break;
      time.parts.emplace_back(c, part);
      if (trial(time, 0)) continue;
      time.parts.pop_back();
      break;
    }
    return time.parts.size() >= 3 ? std::optional(time) : std::nullopt;
  }

  /// The longest run of columns from `first` on that reads as one time.
  [[nodiscard]] std::optional<Coordinate> starting_at(int first) const {
    constexpr int kLongest = 7;  // "Sun May 28 10:00:00 AM UTC 2023"
    std::optional<Coordinate> best;
    // Any whole number is a count of seconds.
    if (format_.starts_with("%s") && !is_time_name(table_.name(first)) && !is_counted_time(first) &&
        (first > 0 || !found_.empty()))
      return {};
    Coordinate run;
    bool all_numeric = true;
    bool is_complete = false;
    for (int c = first; c < std::min(first + kLongest, table_.columns()) && !is_taken(c); ++c) {
      run.parts.emplace_back(c, Part::text);
      all_numeric = all_numeric && is_numeric(c);
      // A number after a time is a reading.
      if (is_complete && is_numeric(c) && !is_pattern(format_)) break;
      const std::optional<Stamp> stamp =
          all_numeric && !is_pattern(format_) ? std::nullopt : trial(run, 0.2);
      if (!stamp) continue;
      best = run;
      is_complete = stamp->has_day || stamp->has_clock;
    }
    if (best || !is_numeric(first) || is_bookkeeping(table_, first) ||
        first + 1 == table_.columns())
      return best;
    const Coordinate digits{"", {{first, Part::digits}}};
    const bool named = is_time_name(table_.name(first));
    const std::optional<Stamp> stamp = trial(digits, named ? 0.02 : 0);
    return stamp && (named || stamp->has_day) ? std::optional(digits) : std::nullopt;
  }

  void add_clock(Coordinate& time) const {
    for (int c = 0; c < table_.columns() && !is_pattern(format_); ++c) {
      if (is_taken(c) || contains(time.columns(), c) || is_numeric(c)) continue;
      const std::optional<Coordinate> clock = starting_at(c);
      if (clock ? has_date(*clock) : !looks_like_time(c)) continue;
      // One that cannot be read is taken too: the date alone would put a day's rows at one time.
      for (const int column : clock ? clock->columns() : std::vector{c})
        time.parts.emplace_back(column, Part::text);
      return;
    }
    if (extend(time, Part::hour, {"hour", "hr", "hh", "h", "stunde", "hora", "heure", "time"})) {
      if (extend(time, Part::minute, {"minute", "min", "mi", "mn", "mm", "minuto"}))
        extend(time, Part::second, {"second", "sec", "ss", "sekunde"});
    } else {
      extend(time, Part::clock_digits,
             {"time", "hhmm", "hhmmss", "hour", "hrmn", "hour_minute", "uhrzeit", "zeit"});
    }
  }

  void add(Coordinate time) {
    if (const std::optional<Stamp> stamp = trial(time, 1);
        stamp && stamp->has_day && !stamp->has_clock)
      add_clock(time);
    const bool is_named = table_.has_header() && !table_.header()[time.parts[0].first].text.empty();
    time.name = time.parts.size() == 1 && (is_named || !table_.has_header())
                    ? table_.name(time.parts[0].first)
                    : "time";
    found_.push_back(std::move(time));
  }

  [[nodiscard]] bool looks_like_time(int c) const {
    if (is_numeric(c)) return false;
    const bool named = table_.has_header() && is_time_name(table_.name(c));
    const auto alike = std::ranges::count_if(rows_, [&](const std::vector<Cell>& row) {
      const std::string_view text = row[c].text;
      int marks = 0;
      for (std::size_t i = 1; i + 1 < text.size(); ++i) {
        if (is_digit(text[i - 1]) && is_digit(text[i + 1]))
          marks += text[i] == ':'
                       ? 2
                       : (std::string_view("/-.").find(text[i]) != std::string_view::npos ? 1 : 0);
      }
      const auto digits = std::ranges::count_if(text, is_digit);
      return named ? digits >= 2 : marks >= 2 && digits >= 4 && !is_bookkeeping(table_, c);
    });
    return 2 * alike > std::ssize(rows_);
  }

  [[nodiscard]] bool is_counted_time(int c) const {
    if (!is_numeric(c) || is_bookkeeping(table_, c)) return false;
    SampledColumn column{table_.name(c)};
    for (const std::vector<Cell>& row : rows_) column.numbers.push_back(number_in(row[c]));
    return counts_time(column);
  }

  const Table& table_;
  const std::string& format_;
  std::vector<std::vector<Cell>> rows_;
  std::vector<Coordinate> found_;
};

}  // namespace

std::vector<Coordinate> find_times(const Table& table, const std::string& format) {
  std::vector<Coordinate> times = TimeFinder(table, format).run();
  if (is_pattern(format) && (times.empty() || times.front().is_plain()))
    throw Malformed(fmt::format("no column has dates of the form {}", format));
  return times;
}

}  // namespace tilefit::detail
