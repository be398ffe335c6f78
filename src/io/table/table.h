// A table as people save it: finding its delimiter, its header and its rows.
#pragma once

#include <span>

#include "kernels/batch.h"
#include "src/io/common/text.h"
#include "tilefit/files.h"

namespace tilefit::detail {

/// Every method throws Malformed, with the line and the cause.
class Table {
 public:
  Table(std::string bytes, const InputFile& options);
  Table(const Table&) = delete;
  Table& operator=(const Table&) = delete;

  [[nodiscard]] Index rows() const { return std::ssize(rows_); }
  [[nodiscard]] int columns() const { return static_cast<int>(kinds_.size()); }
  [[nodiscard]] bool has_header() const { return !header_.empty(); }
  /// Empty with no header; else one cell for each column.
  [[nodiscard]] const std::vector<Cell>& header() const { return header_; }
  /// The column's name for people, or else its number.
  [[nodiscard]] std::string name(int column) const;

  enum class Kind { empty, text, numbers };
  [[nodiscard]] Kind kind(int column) const { return kinds_[column]; }

  /// One cell for each column.
  void cells(Index row, std::vector<Cell>& out) const;
  /// The numbers in these columns, column after column. Also settles the decimal mark.
  std::vector<double> numbers(std::span<const int> wanted);

  [[nodiscard]] char delimiter() const { return delimiter_; }
  [[nodiscard]] char decimal() const { return decimal_; }
  [[nodiscard]] bool marked() const { return decoded_.marked; }

  std::vector<std::string> warnings;

 private:
  struct Record {
    std::size_t start;
    std::vector<Cell> cells;
  };

  [[nodiscard]] std::vector<Record> sample(std::size_t at, char delimiter) const;
  [[nodiscard]] char detect_delimiter(std::size_t at) const;
  std::size_t find_header(const std::vector<Record>& records);
  void take_comment_as_header(std::size_t first_row);
  void find_rows(std::size_t at);
  void drop_totals();
  void classify_columns();
  /// Returns the mark of each wanted column.
  std::string settle_decimal(std::span<const int> wanted);
  [[nodiscard]] std::string where(std::size_t at) const;

  DecodedText decoded_;
  std::string_view text_;
  char delimiter_;
  char decimal_;
  bool decimal_given_;
  std::vector<Kind> kinds_;
  std::vector<Cell> header_;
  std::vector<std::size_t> rows_;  // where each starts
};

/// Where a column of this name comes among the coordinates, if it is the usual name of one.
std::optional<int> coordinate_rank(std::string_view name);

}  // namespace tilefit::detail
