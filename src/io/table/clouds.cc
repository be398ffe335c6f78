#include "src/io/table/clouds.h"

#include <cmath>
#include <map>
#include <set>

#include "src/io/cells/times.h"

namespace tilefit::detail {
namespace {

/// Whether X and Y cover an area, and Z is far more alike among neighbours there than at large.
bool is_surface(const Table& table) {
  const Index count = std::min<Index>(table.rows(), 4000);
  std::array<std::vector<double>, 3> axes;
  std::vector<Cell> row;
  for (Index k = 0; k < count; ++k) {
    table.cells(k * table.rows() / count, row);
    if (!std::isfinite(number_in(row[0]) + number_in(row[1]) + number_in(row[2]))) continue;
    for (int a = 0; a < 3; ++a) axes[a].push_back(number_in(row[a]));
  }
  const auto points = static_cast<double>(axes[2].size());
  if (points < 100) return false;
  const double side = std::floor(std::sqrt(points / 4));
  const auto [left, right] = std::ranges::minmax(axes[0]);
  const auto [front, back] = std::ranges::minmax(axes[1]);
  if (!(right > left && back > front) || !std::isfinite(right - left + back - front)) return false;
  std::map<std::pair<double, double>, double> last_in_cell;
  std::vector<double> near;
  std::vector<double> far;
  for (std::size_t i = 0; i < axes[2].size(); ++i) {
    const double z = axes[2][i];
    const auto [cell, is_new] =
        last_in_cell.try_emplace({std::floor((axes[0][i] - left) / (right - left) * side),
                                  std::floor((axes[1][i] - front) / (back - front) * side)},
                                 z);
    if (!is_new) near.push_back(std::abs(z - std::exchange(cell->second, z)));
    far.push_back(std::abs(z - axes[2][mix(i) % axes[2].size()]));
  }
  if (near.empty() || 4 * static_cast<double>(last_in_cell.size()) < side * side) return false;
  const auto median = [](std::vector<double>& sizes) {
    std::ranges::sort(sizes);
    return sizes[sizes.size() / 2];
  };
  // Flat ground has only its noise, near and far.
  return 3 * median(near) < median(far) || 200 * median(far) < std::min(right - left, back - front);
}

/// Whether several points share an X and a Y, as in a volume.
bool has_stacked_points(const Table& table, int x, int y) {
  // The places of some rows, and how often all rows come back to them.
  std::set<std::pair<std::string_view, std::string_view>> places;
  const std::vector<std::vector<Cell>> some = table.some_rows();
  for (const std::vector<Cell>& row : some) places.emplace(row[x].text, row[y].text);
  std::size_t visits = 0;
  std::vector<Cell> row;
  for (Index r = 0; r < table.rows(); ++r) {
    table.cells(r, row);
    visits += places.count({row[x].text, row[y].text});
  }
  return visits >= 2 * places.size();
}

}  // namespace

std::vector<int> scanner_columns(const Table& table) {
  const auto is_named = [&](int c, std::initializer_list<std::string_view> names) {
    return std::ranges::count(names, plain_name(table, c)) > 0;
  };
  const auto is_colour = [&](int c) {
    return is_named(c, {"r", "g", "b", "red", "green", "blue", "rf", "gf", "bf"});
  };
  const bool has_colour = columns_where(table, is_colour).size() >= 3;
  return columns_where(table, [&](int c) {
    const std::string name = plain_name(table, c);
    return (has_colour && (is_colour(c) || is_named(c, {"a", "alpha"}))) ||
           is_named(c, {"i", "rgb", "rgba", "nx", "ny", "nz", "reflectance", "reflectivity",
                        "classification"}) ||
           name.find("intensity") != std::string::npos || name.starts_with("scalar_") ||
           name.starts_with("normal_");
  });
}

std::optional<int> find_axis_column(const Table& table, const char* axis) {
  for (int c = 0; table.has_header() && c < table.columns(); ++c) {
    if (coordinate_rank(table.header()[c].text) == coordinate_rank(axis)) return c;
  }
  return {};
}

bool is_named_cloud(const Table& table) {
  const std::optional<int> x = find_axis_column(table, "x");
  const std::optional<int> y = x ? find_axis_column(table, "y") : std::nullopt;
  return y && find_axis_column(table, "z") && !scanner_columns(table).empty() &&
         !find_column(table, "value") && !find_column(table, "reading") &&
         !has_stacked_points(table, *x, *y);
}

bool is_unnamed_cloud(const Table& table) {
  const auto width = static_cast<int>(filled_columns(table).size());
  if (width < 4 || width > 10 || table.rows() <= 4 * Index{width}) return false;
  const std::vector<std::vector<Cell>> rows = table.some_rows();
  const auto are_bytes = [&](int first) {
    return std::ranges::all_of(rows, [&](const std::vector<Cell>& row) {
      return std::all_of(&row[first], &row[first] + 3,
                         [](const Cell& cell) { return is_whole_within(number_in(cell), 0, 255); });
    });
  };
  const bool has_colour =
      width >= 6 && !are_bytes(0) && (are_bytes(3) || (width >= 7 && are_bytes(4)));
  return has_colour || (width <= 7 && is_surface(table) && !has_stacked_points(table, 0, 1));
}

}  // namespace tilefit::detail
