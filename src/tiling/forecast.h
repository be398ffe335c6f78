// What one polynomial would make of several patches, from their coefficients alone.
#pragma once

#include "src/model/patch.h"

namespace tilefit::detail {

struct Forecast {
  const Terms* terms = nullptr;  // null if there is none
  Frame frame;
  std::vector<double> coefficients;
  double misfit = 0;  // about its mean square distance from the patches, in deltas
  double delta = 0;
};

/// None for a patch whose readings leave its polynomial loose.
Forecast forecast_of(const PatchData& patch, const double* coefficients);

/// For two halves of a box of a grid, which has this frame. None unless they have the same terms
/// and delta.
Forecast join_forecasts(const Forecast& low, const Forecast& high, const Frame& frame);

}  // namespace tilefit::detail
