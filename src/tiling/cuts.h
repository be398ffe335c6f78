// Where a tile comes apart by itself: at a step, a gap, or the edge of a stuck area.
#pragma once

#include "src/review/screen.h"

namespace tilefit::detail {

struct Border {
  int axis;   // the input's
  double at;  // to compare with a Box
};

/// A plane that next to no link holds together, with at least `least` of the readings on each side.
std::optional<Border> find_break(const Screen& screen, std::span<const Node> members, Index least);

/// Whether two parts of the field meet in a jump among these readings.
bool holds_step(const Screen& screen, std::span<const Node> members);

}  // namespace tilefit::detail
