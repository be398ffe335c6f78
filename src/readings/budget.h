// How large the noise search of `method wb` is, and whether the budget allows it.
#pragma once

#include "src/readings/settings.h"

namespace tilefit::detail {

/// In floating point, which cannot overflow into a small number.
double count_vectors(int base, Index terms);

double budget_of(const Options& options);

/// The levels that a first fit leaves open for a reading. Its error falls with terms / readings.
int levels_left_open(const Settings& settings, Index terms);

/// Throws InvalidArgument if the noise search is too large for the budget.
void check_budget(const Settings& settings);

}  // namespace tilefit::detail
