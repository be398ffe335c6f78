// A file's coordinates, and those that the fit works in. Where the two differ, the file's are kept
// in attributes.
#pragma once

#include "src/io/common/formats.h"

namespace tilefit::detail {

/// Keys for attribute::of_axis.
namespace axis_key {
constexpr const char* kValues = "values";  // see docs/model-format.md
constexpr const char* kWrap = "wrap";      // longitudes are moved into the 360 degrees from this on
constexpr const char* kOrder = "order";    // "none" or "names": the axis is fitted by its indices
constexpr const char* kNames = "names";    // of a table's series, one on each line
}  // namespace axis_key

/// Brings an axis with a file's coordinates into the form for fitting: even ones become an origin
/// and a step, longitudes that wrap go on past the seam, and those in no order become indices.
void settle_axis(GridInfo& grid, std::size_t axis);

/// As the file had them.
std::vector<double> exact_coordinates(const GridInfo& grid, std::size_t axis);

/// Moves scattered longitudes that lie on both sides of their seam to one side of their widest gap,
/// and notes that in the attributes.
void unwrap_scattered(const std::string& name, std::span<double> longitudes, GridInfo& info);

/// The same longitude within the 360 degrees from `from` on.
inline double unwrapped(double longitude, double from) {
  return longitude - 360 * std::floor((longitude - from) / 360);
}

}  // namespace tilefit::detail
