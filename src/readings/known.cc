#include "src/readings/known.h"

#include <algorithm>
#include <numeric>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "tilefit/error.h"

namespace tilefit::detail {

std::vector<int> axes_of_layer(const char* name, Index count, std::vector<Index> shape,
                               const std::vector<Index>& input, const std::vector<int>& each) {
  const auto volume = [](const std::vector<Index>& lengths) {
    return std::accumulate(lengths.begin(), lengths.end(), Index{1}, std::multiplies<>());
  };
  const std::string given = shape.empty() ? std::to_string(count) + " entries"
                                          : fmt::format("the shape {}", fmt::join(shape, " x "));
  if (!shape.empty() && volume(shape) != count)
    throw InvalidArgument(fmt::format("the {} has {}, but {} entries", name, given, count));
  std::erase(shape, 1);
  const auto fits = [&](const std::vector<int>& axes) {
    std::vector<Index> lengths;
    for (const int a : axes) {
      if (input[a] > 1) lengths.push_back(input[a]);
    }
    return shape.empty() || input.size() == 1 ? volume(lengths) == count : lengths == shape;
  };
  std::vector<int> axes(input.size());
  std::iota(axes.begin(), axes.end(), 0);
  if (fits(axes)) return axes;
  std::erase_if(axes, [&](int a) { return std::ranges::count(each, a) > 0; });
  while (!fits(axes) && !axes.empty()) axes.erase(axes.begin());
  if (fits(axes)) return axes;
  throw InvalidArgument(fmt::format(
      "the {} has {}, and the readings are {}: it needs an entry for each, or for each of a frame",
      name, given, fmt::join(input, " x ")));
}

}  // namespace tilefit::detail
