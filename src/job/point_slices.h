// Fitting scattered points: all together, or as slices that are fitted each by itself.
#pragma once

#include "src/solve/runtime.h"

namespace tilefit::detail {

/// On this rank alone, and with no log on disk.
Result fit_all_points(Runtime& runtime, const Options& options, const PointsView& points,
                      const GridInfo& described, const Outputs& outputs);

/// Throws unless the last coordinate numbers slices from 0. Their labels are those in the points'
/// attributes, or else their numbers.
std::vector<std::string> label_slices(const PointsView& points);

/// The last coordinate is the number of each point's slice, and `labels` names the slices in
/// warnings. The model has that coordinate too, and the attributes of `described`.
Result fit_point_slices(Runtime& runtime, const Options& options, const PointsView& points,
                        const GridInfo& described, std::span<const std::string> labels,
                        const Outputs& outputs);

}  // namespace tilefit::detail
