#include "src/columns/meaning.h"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "src/base/words.h"
#include "src/columns/names.h"

namespace tilefit::detail {
namespace {

using ColumnKind = SampledColumn::Kind;

/// The share of a time's steps that go on; the rest allow for a new station, or a clock that was
/// set.
constexpr double kInOrder = 0.9;
/// A receiver that stands still wanders by less than 100 m.
constexpr double kJitterDegrees = 1e-3;

class CoordinateFinder {
 public:
  explicit CoordinateFinder(std::span<const SampledColumn> columns) : columns_(columns) {
    const bool has_x = !where([&](int c) { return is_named(c, "x"); }).empty();
    named_ = where([&](int c) {
      return rank(c) && (has_x || !needs_x(columns_[c].name)) && !is(c, ColumnKind::value) &&
             !is(c, ColumnKind::dates);
    });
    std::ranges::stable_sort(named_, {}, [&](int c) { return rank(c); });
  }

  std::vector<int> run() {
    const std::vector<int> dated = where([&](int c) { return is(c, ColumnKind::dates); });
    std::vector<int> found = named_;
    std::erase_if(found, [&](int c) {
      return has_time_name(c) && (!dated.empty() || (is_named(c, "t") && !is_t_a_time(c)));
    });
    std::vector<int> times = found;
    std::erase_if(times, [&](int c) { return !has_time_name(c); });
    const bool is_listed = !times.empty();
    if (!is_listed)
      times = !dated.empty() ? dated : where([&](int c) {
        return c + 1 < std::ssize(columns_) && is(c, ColumnKind::numbers) && !rank(c) &&
               counts_time(columns_[c]);
      });
    if (times.empty()) return found;

    std::vector<int> places = found;
    std::erase_if(places, [&](int c) { return has_time_name(c) || span_of(numbers(c)) == 0; });
    const bool is_series = runs_one_way(numbers(times[0]));
    const bool travels = is_series && is_track(places);
    if (is_series && !travels && !explain_value(places, times)) places.clear();
    std::erase_if(found, [&](int c) { return !has_time_name(c) && !has(places, c); });
    // The day on which each of a survey's points was taken is no coordinate.
    const bool is_wanted = std::ranges::any_of(times, [&](int c) { return rank(c).has_value(); }) ||
                           places.empty() || travels || are_repeated(sampled(places));
    if (!is_listed && is_wanted) found.push_back(times[0]);
    return found;
  }

 private:
  static bool has(const std::vector<int>& list, int c) { return std::ranges::count(list, c) > 0; }
  [[nodiscard]] bool is(int c, ColumnKind kind) const { return columns_[c].kind == kind; }
  [[nodiscard]] Sampled numbers(int c) const { return columns_[c].numbers; }
  [[nodiscard]] std::optional<int> rank(int c) const { return coordinate_rank(columns_[c].name); }
  [[nodiscard]] bool is_named(int c, const char* name) const {
    return rank(c) == coordinate_rank(name);
  }
  [[nodiscard]] bool has_time_name(int c) const {
    return rank(c) >= coordinate_rank("t") && rank(c) <= coordinate_rank("timestamp");
  }
  template <class Test>
  [[nodiscard]] std::vector<int> where(Test test) const {
    std::vector<int> found;
    for (int c = 0; c < std::ssize(columns_); ++c) {
      if (test(c)) found.push_back(c);
    }
    return found;
  }
  [[nodiscard]] std::vector<Sampled> sampled(const std::vector<int>& list) const {
    std::vector<Sampled> found;
    found.reserve(list.size());
    for (const int c : list) found.push_back(numbers(c));
    return found;
  }
  [[nodiscard]] std::vector<int> stated_values() const {
    return where([&](int c) {
      const std::string name = lower_case(columns_[c].name);
      return is(c, ColumnKind::value) || name == "value" || name == "reading";
    });
  }
  [[nodiscard]] std::vector<int> unnamed_numbers() const {
    return where([&](int c) { return is(c, ColumnKind::numbers) && !has(named_, c); });
  }

  /// It is a temperature as often.
  [[nodiscard]] bool is_t_a_time(int t) const {
    const bool is_stated = !stated_values().empty();
    const bool is_ordered = share_in_order(numbers(t)) >= kInOrder;
    if (is_stated && is_ordered) return true;
    const std::vector<int> unnamed = unnamed_numbers();
    const std::vector<int> rivals = where([&](int c) {
      const bool is_free = has(named_, c) ? unnamed.empty() && !is_stated : has(unnamed, c);
      return c != t && is_free && runs_one_way(numbers(c));
    });
    if (!rivals.empty()) return is_ordered && t < rivals[0];
    return is_ordered || is_stated || (!unnamed.empty() && unnamed.back() > t);
  }

  [[nodiscard]] bool is_track(const std::vector<int>& places) const {
    return std::ranges::any_of(places, [&](int c) {
      return is_angle_name(columns_[c].name) && span_of(numbers(c)) > kJitterDegrees &&
             follows_rows(numbers(c));
    });
  }

  [[nodiscard]] bool explain_value(std::vector<int> places, const std::vector<int>& times) const {
    std::vector<int> values = stated_values();
    if (values.empty()) values = unnamed_numbers();
    std::erase_if(values, [&](int c) { return has(times, c); });
    if (values.empty() && !places.empty()) {
      if (is_angle_name(columns_[places.back()].name)) return true;  // so that the message says why
      values = {places.back()};
      places.pop_back();
    }
    return !places.empty() && places_explain(sampled(places), numbers(values.back()));
  }

  std::span<const SampledColumn> columns_;
  std::vector<int> named_;  // as coordinates, in the order of the axes
};

template <class Difference>
double median_size(std::size_t rows, std::size_t columns, Difference difference) {
  std::vector<double> sizes;
  for (std::size_t c = 0; c < columns; ++c) {
    for (std::size_t r = 0; r < rows; ++r) sizes.push_back(std::abs(difference(r, c)));
  }
  return median_of(std::move(sizes));
}

}  // namespace

bool counts_time(const SampledColumn& column) {
  const std::vector<double>& x = column.numbers;
  std::size_t growing = 0;
  bool is_unix = true;
  for (std::size_t r = 0; r < x.size(); ++r) {
    growing += r > 0 && x[r] > x[r - 1] ? 1 : 0;
    is_unix =
        is_unix && (std::isnan(x[r]) || (x[r] > 6e8 && x[r] < 4e9) || (x[r] > 6e11 && x[r] < 4e12));
  }
  return (is_unix || is_time_name(column.name)) && 5 * (growing + 1) >= 4 * x.size();
}

std::vector<int> find_coordinates(std::span<const SampledColumn> columns) {
  return CoordinateFinder(columns).run();
}

bool are_unlike_quantities(std::span<const std::vector<double>> columns) {
  // In a grid, a reading is about as well foretold across as down; a fifth allows for long pixels.
  constexpr double kFarWorse = 5;
  constexpr std::size_t kLeastRows = 8;
  const std::size_t width = columns.size();
  const std::size_t rows = width < 2 ? 0 : columns[0].size();
  if (rows < kLeastRows) return false;
  const double centre = median_size(rows, width, [&](auto r, auto c) { return columns[c][r]; });
  const double spread =
      median_size(rows, width, [&](auto r, auto c) { return std::abs(columns[c][r]) - centre; });
  const double down = median_size(rows - 2, width, [&](auto r, auto c) {
    return columns[c][r + 1] - (columns[c][r] + columns[c][r + 2]) / 2;
  });
  const auto step = [&](std::size_t c) {
    return median_size(rows, 1, [&](auto r, auto) { return columns[c + 1][r] - columns[c][r]; });
  };
  const double across = width == 2 ? step(0) : median_size(rows, width - 2, [&](auto r, auto c) {
    return columns[c + 1][r] - (columns[c][r] + columns[c + 2][r]) / 2;
  });
  // A grid that changes only across is still foretold far better than by its middle value.
  if (across > kFarWorse * down && 2 * across > spread) return true;

  // Like channels may follow a few columns of a clock, which count while they do not.
  const auto counts = [&](std::size_t c) { return share_in_order(columns[c]) >= kInOrder; };
  std::size_t counting = 0;
  std::vector<double> steps;
  for (std::size_t c = 0; c < width; ++c) {
    counting += counts(c) ? 1 : 0;
    if (c + 1 < width) steps.push_back(step(c));
  }
  const double usual = width > 3 ? median_of(steps) : down;
  for (std::size_t c = 0; c < std::min<std::size_t>(width - 1, 6) && 2 * counting <= width; ++c) {
    if (counts(c) && follows_rows(columns[c]) && steps[c] > kFarWorse * usual) return true;
  }
  return false;
}

std::string warn_of_repeats(
    const std::string& name, std::span<const double> coordinate,
    std::span<const std::string> others,
    const std::function<std::vector<std::int64_t>(std::size_t)>& groups_of) {
  constexpr std::size_t kMostTries = 8;
  if (std::ranges::adjacent_find(coordinate, std::greater_equal<>()) == coordinate.end()) return {};
  std::vector<std::pair<double, std::int64_t>> keys;
  const auto distinct_by = [&](const std::vector<std::int64_t>& group) {
    keys.clear();
    for (std::size_t r = 0; r < coordinate.size(); ++r) {
      if (!std::isnan(coordinate[r]))
        keys.emplace_back(coordinate[r], group.empty() ? 0 : group[r]);
    }
    std::ranges::sort(keys);
    return std::unique(keys.begin(), keys.end()) - keys.begin();
  };
  const std::int64_t distinct = distinct_by({});
  const std::int64_t repeats = std::ssize(keys) - distinct;
  if (5 * repeats < std::ssize(coordinate)) return {};
  for (std::size_t k = 0; k < std::min(others.size(), kMostTries); ++k) {
    const std::vector<std::int64_t> groups = groups_of(k);
    const std::int64_t names = std::ranges::max(groups) + 1;
    if (4 * names > std::ssize(coordinate) || distinct_by(groups) < distinct + repeats * 9 / 10)
      continue;
    return fmt::format(
        "the rows repeat their {0} for each of {1} names in column {2}, and are fitted as one "
        "series; --each {2} fits each by itself",
        name, names, others[k]);
  }
  return fmt::format(
      "the rows repeat their {}, and are fitted as one series; if they are several, --each names "
      "the column that tells them apart",
      name);
}

}  // namespace tilefit::detail
