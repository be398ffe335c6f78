// A table that is a grid of values, with or without labels.
#pragma once

#include "src/io/cells/columns.h"
#include "src/io/common/formats.h"

namespace tilefit::detail {

/// For a table with no dates. `has_coordinates`: a column is named as one, or counts time.
bool is_matrix(const Table& table, bool has_coordinates);

/// Whether a column's numbers rise throughout some rows.
bool is_growing(const Table& table, int column);

/// `path` is where the table came from.
std::unique_ptr<FileSource> open_matrix(std::shared_ptr<Table> table, const Path& path,
                                        bool is_guess);

}  // namespace tilefit::detail
