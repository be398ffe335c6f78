// Stations, profiles, tracks and points, as chapter 9 of the CF conventions lays them out.
#pragma once

#include "src/io/netcdf/variable.h"

namespace tilefit::detail {

struct Features {
  std::vector<int> each;  // the variable's axes whose order means nothing
  /// If there are any, its readings are points at these coordinates, and no grid.
  std::vector<Variable> places;
  /// An auxiliary coordinate that is in order, and so serves its one dimension as an axis.
  std::optional<Variable> axis;
};

/// `coordinates` are the variable's own and its auxiliary ones; `each` has the axes that the user
/// named. Throws for a ragged array.
Features find_features(const NetcdfFile& file, const std::vector<Variable>& all,
                       const Variable& variable, const std::vector<Variable>& coordinates,
                       const std::vector<int>& each);

/// A coordinate's number for each reading of a variable that has all its dimensions.
std::vector<double> spread_over(const NetcdfFile& file, const Variable& coordinate,
                                const Variable& variable);

}  // namespace tilefit::detail
