// What the review of a block is told.
#pragma once

#include "src/review/stuck.h"

namespace tilefit::detail {

struct ReviewRules {
  NoiseLevel level;
  Index largest_fault = 0;
  int halo = 0;
  const StuckValues* stuck_values = nullptr;
};

}  // namespace tilefit::detail
