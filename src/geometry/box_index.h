// Finds the boxes that hold a point or meet a box.
#pragma once

#include <vector>

#include "src/geometry/space.h"

namespace tilefit::detail {

/// A bounding-box tree over consecutive runs of the boxes, which come in spatial order anyway.
class BoxIndex {
 public:
  BoxIndex() = default;

  template <class Items>
  explicit BoxIndex(const Items& items) : levels_(1) {
    for (const auto& item : items) levels_[0].push_back(item.box);
    while (levels_.back().size() > 1) {
      const std::vector<Box>& below = levels_.back();
      std::vector<Box> above;
      for (std::size_t i = 0; i < below.size(); i += 2)
        above.push_back(i + 1 < below.size() ? below[i].joined(below[i + 1]) : below[i]);
      levels_.push_back(std::move(above));
    }
  }

  [[nodiscard]] bool empty() const { return levels_.empty() || levels_[0].empty(); }
  [[nodiscard]] const Box& bounds() const { return levels_.back().front(); }

  /// Calls visit(number) in order for each box that passes `test`, until it returns true. `test`
  /// must also pass every box around one that passes.
  template <class Test, class Visit>
  bool find(Test test, Visit visit) const {
    return !empty() && descend(levels_.size() - 1, 0, test, visit);
  }

  template <class Visit>
  void each_meeting(const Box& box, Visit visit) const {
    find([&](const Box& other) { return !other.clipped(box).empty(); },
         [&](std::size_t number) {
           visit(number);
           return false;
         });
  }

 private:
  template <class Test, class Visit>
  bool descend(std::size_t level, std::size_t i, Test& test, Visit& visit) const {
    if (i >= levels_[level].size() || !test(levels_[level][i])) return false;
    if (level == 0) return visit(i);
    return descend(level - 1, 2 * i, test, visit) || descend(level - 1, 2 * i + 1, test, visit);
  }

  std::vector<std::vector<Box>> levels_;
};

}  // namespace tilefit::detail
