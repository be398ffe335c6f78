// A table's columns in the form that the rules of src/columns take.
#pragma once

#include "src/columns/meaning.h"
#include "src/io/table/roles.h"

namespace tilefit::detail {

/// One for each column. A time that takes several is at the first of them. In a long table, the
/// rows are those of its longest series.
std::vector<SampledColumn> sample_columns(const Table& table, const Roles& roles,
                                          const std::vector<Coordinate>& times,
                                          const std::string& date_format);

}  // namespace tilefit::detail
