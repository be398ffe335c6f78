#include "src/io/common/formats.h"

#include <algorithm>

#include <fast_float/fast_float.h>
#include <fmt/format.h>

#include "src/base/plugin.h"
#include "src/io/common/text.h"
#include "tilefit/error.h"

namespace tilefit::detail {

std::string find_attribute(const GridInfo& grid, const std::string& key) {
  const auto found = grid.attributes.find(key);
  return found == grid.attributes.end() ? std::string() : found->second;
}

std::string join_numbers(std::span<const double> numbers) {
  return fmt::format("{}", fmt::join(numbers, " "));
}

std::vector<double> split_numbers(std::string_view text) {
  std::vector<double> numbers;
  for (const char* at = text.begin(); at < text.end();) {
    double number = 0;
    const auto [end, error] = fast_float::from_chars(at, text.end(), number);
    if (error != std::errc()) break;
    numbers.push_back(number);
    at = end == text.end() ? end : end + 1;
  }
  return numbers;
}

std::vector<int> squeeze(GridInfo& grid, const Path& path) {
  const GridInfo stored = grid;
  std::vector<int> kept;
  auto excess = std::ssize(stored.shape) - kAxes;
  if (excess > 0)
    grid.attributes[attribute::kShape] = fmt::format("{}", fmt::join(stored.shape, " "));
  grid.shape.clear();
  grid.axes.clear();
  for (int a = 0; a < std::ssize(stored.shape); ++a) {
    if (stored.shape[a] == 0)
      throw Error(fmt::format("{} has no readings: its shape is {}", path.string(),
                              fmt::join(stored.shape, " x ")));
    if (stored.shape[a] == 1 && excess-- > 0) continue;
    kept.push_back(a);
    grid.shape.push_back(stored.shape[a]);
    if (!stored.axes.empty()) grid.axes.push_back(stored.axes[a]);
  }
  if (kept.empty()) throw Error(fmt::format("{} holds a single number, not a grid", path.string()));
  if (kept.size() > kAxes)
    throw Error(
        fmt::format("{} has {} dimensions, and the limit is 4", path.string(), kept.size()));
  return kept;
}

std::string extension_of(const Path& path) { return lower_case(path.extension().string()); }

const GridFormat& grid_format(const std::string& plugin) {
  return *static_cast<const GridFormat*>(load_plugin(plugin));
}

void for_each_window(GridSource& grid, const Box& part,
                     const std::function<void(const Box&, std::span<double>)>& visit) {
  const GridInfo info = grid.info();
  std::vector<double> values;
  std::vector<float> narrow;
  for (const Box& box : cut_into_windows(part, kWriteWindow)) {
    const Window window = box.window(static_cast<int>(info.shape.size()));
    if (info.is_double) {
      values.resize(box.volume());
      grid.read(window, values.data());
    } else {
      narrow.resize(box.volume());
      grid.read(window, narrow.data());
      values.assign(narrow.begin(), narrow.end());
    }
    visit(box, values);
  }
}

}  // namespace tilefit::detail
