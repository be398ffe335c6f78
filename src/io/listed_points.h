// An array in a file whose readings are scattered points, or series with their own times.
#pragma once

#include "src/io/common/readings.h"

namespace tilefit::detail {

/// Reads the input's grid into memory as points. With `is_new`, no model says where longitudes
/// wrap.
void list_points(Input& input, Places places, bool is_new);

}  // namespace tilefit::detail
