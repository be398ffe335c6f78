// Writing tables and matrices as text.
#pragma once

#include "src/io/cells/table.h"
#include "src/io/common/formats.h"

namespace tilefit::detail {

bool is_text_format(const Path& path);

/// The one that the extension asks for.
char delimiter_for(const Table& table, const Path& destination);

/// Results for each row and each value column, in that order.
struct Additions {
  Outputs results;                   // `fitted` is needed. With `cleaned`, it replaces the values.
  std::vector<int> values = {};      // the columns; needed with `cleaned`, or if there are several
  const Options* options = nullptr;  // needed with `cleaned`
  bool same_columns = false;         // none are added
  std::vector<std::pair<std::string, std::span<double>>> others = {};  // by name; they come last
};

/// Writes the table's header and rows again, each cell as it was, with columns added.
void write_table(const Table& table, const Additions& additions, const PendingFile& output);
/// The same within the table's own text, all the rest of which stays.
void rewrite_table(const Table& table, const Additions& additions, const PendingFile& output);

void write_rows(const std::vector<std::vector<std::string>>& rows, char delimiter,
                const PendingFile& output);

/// Throws unless the grid has at most two axes longer than 1.
void check_matrix(const GridInfo& grid, const Path& destination);
void write_matrix(GridSource& grid, const PendingFile& output);

}  // namespace tilefit::detail
