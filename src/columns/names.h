// What a column's name says of it.
#pragma once

#include <optional>
#include <string_view>

namespace tilefit::detail {

/// Where a column of this name comes among the coordinates, if it is the usual name of one.
std::optional<int> coordinate_rank(std::string_view name);
/// Whether one of its words is one for a time.
bool is_time_name(std::string_view name);
bool is_longitude_name(std::string_view name);
/// A y, a z or a w is a coordinate only beside an x.
bool needs_x(std::string_view name);
/// A longitude or a latitude.
bool is_angle_name(std::string_view name);

}  // namespace tilefit::detail
