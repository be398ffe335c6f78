// Writing tables and matrices as text.
#pragma once

#include "src/io/common/formats.h"
#include "src/io/table/table.h"

namespace tilefit::detail {

bool is_text_format(const Path& path);

struct Additions {
  std::span<const double> fitted;
  std::span<const Flag> flags;  // optional
  std::span<const double>
      cleaned;  // optional: replaces the faults and filled gaps of column `value`
  int value = -1;
  std::span<const double> deltas = {};  // optional
};

/// Writes the table's header and rows again, each cell as it was, with columns added.
void write_table(const Table& table, const Additions& additions, const PendingFile& output);

/// Throws unless the grid has at most two axes longer than 1.
void check_matrix(const GridInfo& grid, const Path& destination);
void write_matrix(GridSource& grid, const PendingFile& output);

}  // namespace tilefit::detail
