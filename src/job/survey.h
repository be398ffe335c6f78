// What is learned of a whole input before its blocks are fitted.
#pragma once

#include "src/base/bytes.h"
#include "src/job/partition.h"
#include "src/solve/runtime.h"

namespace tilefit::detail {

struct Survey {
  std::vector<NoiseLevel> levels;         // for each slice; under the paper's rule, one for all
  std::vector<StuckValues> stuck_values;  // the same

  [[nodiscard]] ReviewRules rules_for(const Settings& settings, const Partition& partition,
                                      Index block) const {
    const Index slice = settings.reviewed() ? partition.slice_of(block) : 0;
    return {levels[slice], settings.largest_fault, settings.halo, &stuck_values[slice]};
  }

  [[nodiscard]] std::string encode() const;
  static Survey decode(std::string_view bytes);
};

/// Calls `keep_going` now and then, which may throw.
Survey survey_input(Runtime& runtime, const Settings& settings, Partition& partition,
                    const std::function<void()>& keep_going);

}  // namespace tilefit::detail
