// Order statistics.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

namespace tilefit::detail {

/// As std::nth_element, by key(item), which may not be NaN. It partitions with no branch: on noise,
/// the library's spends its time on wrong guesses.
template <class T, class Key>
void select_least(std::span<T> items, std::int64_t place, Key key) {
  for (int round = 0; items.size() > 8 && round < 40; ++round) {
    const auto [low, high] = std::minmax({key(items.front()), key(items.back())});
    const auto pivot = std::clamp(key(items[items.size() / 2]), low, high);
    const auto move_to_front = [&](auto test) {
      std::int64_t moved = 0;
      for (T& item : items) {
        const T own = item;
        item = items[moved];
        items[moved] = own;
        moved += test(key(own)) ? 1 : 0;
      }
      return moved;
    };
    std::int64_t below = move_to_front([&](auto x) { return x < pivot; });
    if (place < below) {
      items = items.first(below);
      continue;
    }
    if (below == 0) below = move_to_front([&](auto x) { return x <= pivot; });
    if (place < below) return;
    items = items.subspan(below);
    place -= below;
  }
  std::ranges::nth_element(items, items.begin() + place, {}, key);
}

/// The number at this place in their order, from 0. They are reordered.
inline double nth_least(std::span<double> numbers, std::int64_t place) {
  select_least(numbers, place, [](double x) { return x; });
  return numbers[place];
}

inline double quantile(std::vector<double> values, double share) {
  if (values.empty()) return 0;
  return nth_least(values, std::llround(share * static_cast<double>(values.size() - 1)));
}

}  // namespace tilefit::detail
