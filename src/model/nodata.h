// Values that the user says mark a missing reading.
#pragma once

#include <algorithm>
#include <span>

#include "kernels/fit/scalar.h"

namespace tilefit::detail {

/// A marker is typed in decimal, and may have been stored as a float or unpacked with a float's
/// scale. The huge ones, such as 9.96921e36, are seldom typed with all their digits.
inline bool is_nodata(std::span<const double> nodata, double value) {
  return std::any_of(nodata.begin(), nodata.end(), [&](double marker) {
    const double size = std::abs(marker);
    const bool whole = marker == std::nearbyint(marker) && value == std::nearbyint(value);
    return std::abs(value - marker) <= size * (size > 1e18 ? 1e-5 : (whole ? 0 : 0x1p-23));
  });
}

/// The reading, or NaN if it is a marker.
inline double unless_nodata(std::span<const double> nodata, double value) {
  return !nodata.empty() && is_nodata(nodata, value) ? kNan : value;
}

}  // namespace tilefit::detail
