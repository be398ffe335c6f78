// Which stage runs on which tiles, for every backend.
#pragma once

#include <vector>

#include "kernels/batch.h"
#include "src/readings/settings.h"

namespace tilefit::detail {

enum class Effort : std::uint8_t {
  full,
  scout,     // for a tile that may yet be split: a short search, and no reading is given up
  glance,    // the same, from half-tiles only, and with no search where less than half agrees
  rough,     // for estimating delta: a short search, and no minimax
  first,     // the same, with no search
  refine,    // from given coefficients, with no search
  keep_all,  // one polynomial for all trusted readings, if there is one
  check,     // only judge given coefficients
};

struct Cascade {
  Params params;
  std::vector<Step> steps;
  std::vector<std::vector<Start>> starts;  // what the steps point to
};

/// Tiles with so few readings for their terms that least squares says little about the agreement.
inline bool is_tiny(Index readings, int terms) {
  return readings <= 20 || readings <= 2 * Index{terms};
}

Cascade plan_cascade(const Settings& settings, const BasisView& basis, Effort effort, bool tiny,
                     bool huge);

}  // namespace tilefit::detail
