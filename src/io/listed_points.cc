#include "src/io/listed_points.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/columns/names.h"
#include "src/io/common/axes.h"

namespace tilefit::detail {
namespace {

/// Adds the coordinate that numbers the series. Each is labelled by its indices.
void number_series(const GridInfo& grid, Places& places, Input& input) {
  std::vector<std::string> axes;
  axes.reserve(places.each.size());
  for (const int a : places.each) axes.push_back(grid.axes[a].name);
  std::vector<double>& numbers = places.coordinates.emplace_back();
  for_each_index(Box::of({{}, grid.shape}), kAxes, [&](const Extents& at) {
    Index series = 0;
    for (const int a : places.each) series = series * grid.shape[a] + at[a];
    numbers.push_back(static_cast<double>(series));
    if (series < std::ssize(input.series)) return;
    std::string& label = input.series.emplace_back();
    for (const int a : places.each) label += (label.empty() ? "" : "+") + std::to_string(at[a]);
  });
  places.names.push_back(fmt::format("{}", fmt::join(axes, "+")));
  auto& attributes = input.info.attributes;
  attributes[attribute::kSeriesColumns] = join_lines(axes);
  attributes[attribute::of_axis(places.names.back(), axis_key::kNames)] = join_lines(input.series);
}

}  // namespace

void list_points(Input& input, Places places, bool is_new) {
  const GridInfo grid = std::exchange(input.info, {});
  for (const char* key : {attribute::kName, attribute::kUnits, attribute::kLongName}) {
    if (grid.attributes.contains(key)) input.info.attributes[key] = grid.attributes.at(key);
  }
  for (std::size_t a = 0; is_new && a < places.names.size(); ++a) {
    if (is_longitude_name(places.names[a]))
      unwrap_scattered(places.names[a], places.coordinates[a], input.info);
  }
  if (!places.each.empty()) number_series(grid, places, input);
  input.numbers = std::move(places.coordinates);
  std::vector<double>& values = input.numbers.emplace_back();
  for_each_window(*std::exchange(input.grid, nullptr), Box::of({{}, grid.shape}),
                  [&](const Box&, std::span<double> read) {
                    values.insert(values.end(), read.begin(), read.end());
                  });
  input.points = {std::ssize(values), {}, {values.data()}};
  for (std::size_t a = 0; a < places.names.size(); ++a)
    input.points.coordinates.push_back({input.numbers[a].data(), 1, places.names[a]});
}

}  // namespace tilefit::detail
