// Values that the user says mark a missing reading.
#pragma once

#include <algorithm>
#include <span>

#include "kernels/review/rules.h"

namespace tilefit::detail {

inline bool is_nodata(std::span<const double> nodata, double value) {
  return std::ranges::any_of(nodata, [&](double marker) { return is_marked(marker, value); });
}

/// The reading, or NaN if it is a marker.
inline double unless_nodata(std::span<const double> nodata, double value) {
  return !nodata.empty() && is_nodata(nodata, value) ? kNan : value;
}

}  // namespace tilefit::detail
