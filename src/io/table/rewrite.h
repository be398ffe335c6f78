// Writing a table's own text again, in its own encoding, with a few changes.
#pragma once

#include "src/base/file.h"
#include "src/io/cells/table.h"

namespace tilefit::detail {

/// Whether a cleaned table of this name is in its input's format.
bool keeps_form(const Table& table, const Path& input, const Path& destination);

/// The cells are the table's own, and come in the order of its text.
class Rewriter {
 public:
  Rewriter(const Table& table, const PendingFile& output);

  void replace(const Cell& cell, std::string_view text);
  void put_before(const Cell& cell, std::string_view text);
  /// Adds cells after the first `count` of the row that starts at `start`.
  void add_cells(const std::vector<Cell>& row, std::size_t count, const char* start,
                 std::span<const std::string> added, char delimiter);
  void finish();

 private:
  void copy_to(const char* end);
  void put_cell(std::string_view text, char delimiter);

  const Table& table_;
  File file_;
  const char* copied_;  // in the table's text
  std::string buffer_;
};

}  // namespace tilefit::detail
