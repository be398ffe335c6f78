// A table as people save it: finding its delimiter, its header and its rows.
#pragma once

#include <functional>
#include <span>

#include "kernels/batch.h"
#include "src/io/common/text.h"
#include "tilefit/files.h"

namespace tilefit::detail {

struct Record {
  std::size_t start;
  std::vector<Cell> cells;
};

/// With either decimal mark.
bool is_number(const Cell& cell);
/// A number, a date or a time of day.
bool is_datum(const Cell& cell);
inline bool is_text(const Cell& cell) { return !is_missing(cell) && !is_datum(cell); }
/// With either decimal mark; NaN for anything else.
double number_in(const Cell& cell);
bool is_empty(const std::vector<Cell>& cells);
/// A comment or a Markdown fence, but not a row that starts with a spreadsheet's #N/A.
bool is_comment(std::string_view text, std::size_t at);
/// The commonest number of cells among the records that hold a datum.
std::size_t usual_width(const std::vector<Record>& records);

/// Every method throws Malformed, with the line and the cause.
class Table {
 public:
  /// `keep_going` is called now and then while rows are read, and may throw.
  Table(std::string bytes, const InputFile& options, std::function<void()> keep_going = {});
  Table(const Table&) = delete;
  Table& operator=(const Table&) = delete;

  [[nodiscard]] Index rows() const { return std::ssize(rows_); }
  [[nodiscard]] int columns() const { return static_cast<int>(kinds_.size()); }
  [[nodiscard]] bool has_header() const { return !header_.empty(); }
  /// Empty with no header; else one cell for each column.
  [[nodiscard]] const std::vector<Cell>& header() const { return header_; }
  /// The column's name for people, or else its number.
  [[nodiscard]] std::string name(int column) const;

  /// Whether the header is a row of numbers or dates.
  [[nodiscard]] bool has_labels() const { return has_labels_; }
  /// The rows above the data that have a cell for each column, the header among them.
  [[nodiscard]] const std::vector<std::vector<Cell>>& headings() const { return headings_; }
  [[nodiscard]] char header_delimiter() const { return header_delimiter_; }

  enum class Kind { empty, text, numbers, times };
  [[nodiscard]] Kind kind(int column) const { return kinds_[column]; }

  /// One cell for each column.
  void cells(Index row, std::vector<Cell>& out) const;
  /// The numbers in these columns, column after column. Also settles the decimal mark.
  std::vector<double> numbers(std::span<const int> wanted);

  [[nodiscard]] char delimiter() const { return delimiter_; }
  [[nodiscard]] char decimal() const { return decimal_; }
  [[nodiscard]] const DecodedText& decoded() const { return decoded_; }
  /// Where a row starts in the decoded text.
  [[nodiscard]] std::size_t start_of(Index row) const { return rows_[row]; }
  /// "line N"
  [[nodiscard]] std::string where(std::size_t at) const;
  /// Some hundred rows, from all over the table.
  [[nodiscard]] std::vector<std::vector<Cell>> some_rows() const;

  std::vector<std::string> warnings;
  std::vector<int> set_aside;  // columns that hold a mask or a sigma

 private:
  std::optional<std::size_t> split(std::size_t at, char delimiter, std::vector<Cell>& cells) const;
  void look_up_at(Index row) const;
  /// The first records from `at` on.
  [[nodiscard]] std::vector<Record> sample(std::size_t at, char delimiter) const;
  /// Those, and some from all over the rest, since a column may be empty at the top.
  [[nodiscard]] std::vector<Record> wide_sample(std::size_t at, char delimiter) const;
  [[nodiscard]] char detect_delimiter(std::size_t at) const;
  // In heading.cc. The first two return where the data start.
  std::size_t find_header(const std::vector<Record>& records, std::vector<Record> all_over);
  std::size_t skip_titles(const std::vector<Record>& records);
  void take_comment_as_header(std::size_t first_row);

  // In rows.cc.
  [[nodiscard]] bool even_out(std::vector<Cell>& cells) const;
  [[nodiscard]] bool has_row_after(std::size_t at) const;
  void find_rows(std::size_t at);
  void drop_footer();

  void classify_columns();
  /// Returns the mark of each wanted column.
  std::string settle_decimal(std::span<const int> wanted);

  DecodedText decoded_;
  std::string_view text_;
  std::vector<std::string> nodata_;
  std::function<void()> keep_going_;
  char delimiter_;
  char decimal_;
  bool decimal_given_;
  std::vector<Kind> kinds_;
  std::vector<Cell> header_;
  std::vector<std::vector<Cell>> headings_;
  char header_delimiter_ = 0;
  bool has_labels_ = false;
  std::vector<std::size_t> rows_;  // where each starts
};

}  // namespace tilefit::detail
