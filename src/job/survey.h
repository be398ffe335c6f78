// What is learned of a whole input before its blocks are fitted.
#pragma once

#include "src/base/bytes.h"
#include "src/job/partition.h"
#include "src/solve/runtime.h"

namespace tilefit::detail {

struct Survey {
  /// For each slice; under the paper's rule, one for all. Empty where each slice is one block: that
  /// is surveyed once it is in memory, and is its own sample.
  std::vector<Level> levels;

  [[nodiscard]] Level level_of(const Settings& settings, Partition& partition, const Slab& slab,
                               Index block, Workspace& workspace) const;

  [[nodiscard]] std::string encode() const;
  static Survey decode(std::string_view bytes);
};

/// Calls `keep_going` now and then, which may throw.
Survey survey_input(Runtime& runtime, const Settings& settings, Partition& partition,
                    const std::function<void()>& keep_going);

}  // namespace tilefit::detail
