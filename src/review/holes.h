// Repairs for faults that lie too deep in a hole for a hearing.
#pragma once

#include "src/review/page.h"

namespace tilefit::detail {

/// After a review: gives the sheet the smoothest surface through each hole's shores.
void fill_holes(Page& page);

}  // namespace tilefit::detail
