#include "src/columns/sample.h"

#include <algorithm>
#include <cmath>
#include <set>

namespace tilefit::detail {
namespace {

/// A few rows may be repeated, or out of their place, in any table.
constexpr double kNearlyAll = 0.9;
/// Medians of a few hundred differences agree to a tenth, so a ratio under this is no chance.
constexpr double kClearlyLess = 0.7;

double median_step(Sampled column, std::size_t lag) {
  std::vector<double> steps;
  for (std::size_t i = lag; i < column.size(); ++i)
    steps.push_back(std::abs(column[i] - column[i - lag]));
  return median_of(std::move(steps));
}

std::vector<double> finite_in(Sampled column) {
  std::vector<double> numbers(column.begin(), column.end());
  std::erase_if(numbers, [](double x) { return !std::isfinite(x); });
  return numbers;
}

}  // namespace

std::vector<std::int64_t> rows_to_sample(std::int64_t rows, std::int64_t columns) {
  constexpr std::int64_t kRun = 32;
  const std::int64_t runs =
      std::clamp<std::int64_t>(4096 / std::max<std::int64_t>(columns, 1), 2, 32);
  std::vector<std::int64_t> chosen;
  for (std::int64_t k = 0; k < std::min(rows, runs * kRun); ++k)
    chosen.push_back(rows <= runs * kRun ? k : k / kRun * (rows - kRun) / (runs - 1) + k % kRun);
  return chosen;
}

double median_of(std::vector<double> numbers) {
  std::erase_if(numbers, [](double x) { return !std::isfinite(x); });
  if (numbers.empty()) return NAN;
  const auto middle = numbers.begin() + std::ssize(numbers) / 2;
  std::nth_element(numbers.begin(), middle, numbers.end());
  return *middle;
}

double span_of(Sampled column) {
  const std::vector<double> numbers = finite_in(column);
  return numbers.empty() ? NAN : std::ranges::max(numbers) - std::ranges::min(numbers);
}

double share_in_order(Sampled column) {
  const std::vector<double> x = finite_in(column);
  double rises = 0;
  double falls = 0;
  for (std::size_t i = 1; i < x.size(); ++i) {
    rises += x[i] > x[i - 1] ? 1 : 0;
    falls += x[i] < x[i - 1] ? 1 : 0;
  }
  return rises + falls == 0 ? 0 : 1 - std::min(rises, falls) / static_cast<double>(x.size() - 1);
}

bool runs_one_way(Sampled column) {
  const std::vector<double> x = finite_in(column);
  if (x.size() < 3) return false;
  const double way = x.back() < x.front() ? -1 : 1;
  double furthest = -HUGE_VAL;
  double beyond = 0;
  for (const double next : x) {
    beyond += way * next > furthest ? 1 : 0;
    furthest = std::max(furthest, way * next);
  }
  return beyond >= kNearlyAll * static_cast<double>(x.size());
}

bool follows_rows(Sampled column) {
  return 3 * median_step(column, 1) < median_step(column, column.size() / 3);
}

bool are_repeated(std::span<const Sampled> columns) {
  std::set<std::vector<double>> seen;
  double rows = 0;
  for (std::size_t r = 0; !columns.empty() && r < columns[0].size(); ++r) {
    std::vector<double> row;
    for (const Sampled column : columns) row.push_back(column[r]);
    if (std::ranges::any_of(row, [](double x) { return std::isnan(x); })) continue;
    seen.insert(std::move(row));
    ++rows;
  }
  return static_cast<double>(seen.size()) < kNearlyAll * rows;
}

bool places_explain(std::span<const Sampled> places, Sampled values) {
  std::vector<double> scales;
  for (const Sampled place : places) scales.push_back(span_of(place) > 0 ? 1 / span_of(place) : 0);
  std::vector<double> differences;
  for (std::size_t i = 0; i < values.size(); ++i) {
    double least = HUGE_VAL;
    double other = NAN;
    for (std::size_t j = 0; j < values.size(); ++j) {
      double distance = 0;
      for (std::size_t a = 0; a < places.size(); ++a)
        distance += std::abs(places[a][i] - places[a][j]) * scales[a];
      if (j == i || !(distance < least)) continue;
      least = distance;
      other = values[j];
    }
    differences.push_back(std::abs(values[i] - other));
  }
  return median_of(std::move(differences)) < kClearlyLess * median_step(values, 1);
}

}  // namespace tilefit::detail
