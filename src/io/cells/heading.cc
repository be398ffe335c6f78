// What stands above a table's data: titles, the header, rows of units.
#include <algorithm>

#include <fmt/format.h>

#include "kernels/fit/scalar.h"
#include "src/base/bytes.h"
#include "src/io/cells/columns.h"

namespace tilefit::detail {
namespace {

/// How well a row serves as the names of the columns, among several above the data.
int naming_merit(const std::vector<Cell>& cells) {
  int merit = 0;
  for (auto cell = cells.begin(); cell != cells.end(); ++cell) {
    const bool unit = cell->text.starts_with('(') || cell->text.starts_with('[') ||
                      cell->text.find('\xb0') != std::string_view::npos;
    const bool repeated = cell != cells.begin() && cell->text == cell[-1].text;
    merit += coordinate_rank(cell->text) ? 4 : (cell->text.empty() || unit || repeated ? 0 : 1);
  }
  return merit;
}

bool is_blank_or_text(const Cell& cell) { return cell.text.empty() || is_text(cell); }

/// CF's units of what has no dimension.
bool is_numeric_unit(const Cell& cell) {
  return cell.text == "1" || cell.text == "0.001" || cell.text.starts_with("1e-");
}

bool is_dash(const Cell& cell) { return cell.text == "-" || cell.text == "--"; }

/// Whether a header names one more column than most rows have, and some rows have text there.
bool names_remarks(const std::vector<Record>& records, std::size_t width) {
  bool is_named = false;
  for (const auto& [start, cells] : records) {
    if (cells.size() <= width) continue;
    if (cells.size() == width + 1 && std::ranges::all_of(cells, is_text)) {
      is_named = true;
    } else if (is_named && is_text(cells[width]) && is_datum(cells[width - 1])) {
      return true;
    }
  }
  return false;
}

/// Dates, or numbers that rise or fall throughout.
bool are_in_order(std::span<const Cell> cells) {
  if (cells.size() < 2) return false;
  const double way = number_in(cells.back()) - number_in(cells.front());
  for (std::size_t c = 1; c < cells.size(); ++c) {
    const bool dates = !is_number(cells[c]) && !is_number(cells[c - 1]);
    if (!dates && !((number_in(cells[c]) - number_in(cells[c - 1])) * way > 0)) return false;
  }
  return true;
}

/// Whether a row of numbers is far less like the next than that is like the one after.
bool stands_apart(std::span<const Cell> row, std::span<const Record> below) {
  if (below.size() < 2 || below[0].cells.size() <= row.size() ||
      below[1].cells.size() <= row.size())
    return false;
  std::size_t apart = 0;
  for (std::size_t c = 0; c < row.size(); ++c) {
    const double next = number_in(below[0].cells[c + 1]);
    apart +=
        std::abs(number_in(row[c]) - next) <= 3 * std::abs(next - number_in(below[1].cells[c + 1]))
            ? 0
            : 1;
  }
  return 2 * apart > row.size();
}

/// Whether the rows start with what may be their own names: quoted cells, or numbers that count up.
bool have_row_names(std::span<const Record> rows) {
  return rows.size() >= 2 && (rows[0].cells[0].quoted || !is_number(rows[0].cells[0]) ||
                              (number_in(rows[1].cells[0]) == number_in(rows[0].cells[0]) + 1 &&
                               number_in(rows[0].cells[0]) <= 1));
}

/// What the rows of a table hold in each column.
class Body {
 public:
  Body(const std::vector<Record>& records, std::size_t width) : lead_(width) {
    for (const Record& record : records) {
      if (record.cells.size() != width || std::ranges::none_of(record.cells, is_datum)) continue;
      for (std::size_t c = 0; c < width; ++c)
        lead_[c] += is_datum(record.cells[c]) ? 1 : (is_text(record.cells[c]) ? -1 : 0);
    }
    for (std::size_t c = 0; c < width; ++c) data_columns += has_data(c) ? 1 : 0;
  }

  [[nodiscard]] bool has_data(std::size_t column) const { return lead_[column] > 0; }
  [[nodiscard]] bool ends_empty() const { return lead_.back() == 0; }
  /// Among the cells in the columns that have data.
  template <class Test>
  [[nodiscard]] Index count(const std::vector<Cell>& cells, Test test) const {
    Index found = 0;
    for (std::size_t c = 0; c < std::min(lead_.size(), cells.size()); ++c)
      found += has_data(c) && test(cells[c]) ? 1 : 0;
    return found;
  }

  /// Whether a row is a corner and then the labels of the columns, which are numbers or dates.
  [[nodiscard]] bool is_labelled_by(const std::vector<Cell>& cells,
                                    std::span<const Record> below) const {
    if (cells.size() != lead_.size() || cells.size() < 3 || is_datum(cells[0])) return false;
    const auto labels = std::span(cells).subspan(1, cells.size() - (ends_empty() ? 2 : 1));
    if (!std::ranges::all_of(labels, is_datum)) return false;
    // A corner with a digit may be a reading that is badly spelled.
    if (has_data(0) && is_text(cells[0])) {
      return labels.size() > 1 &&
             (std::ranges::none_of(cells[0].text, is_digit) || stands_apart(labels, below));
    }
    if (lead_[0] < 0 && cells[0].text.empty()) return true;
    return lead_[0] != 0 && labels.size() > 2 && are_in_order(labels) &&
           stands_apart(labels, below);
  }

  Index data_columns = 0;

 private:
  std::vector<Index> lead_;  // data over texts
};

}  // namespace

std::size_t Table::find_header(const std::vector<Record>& records, std::vector<Record> all_over) {
  std::size_t width = usual_width(all_over);
  require(width > 0, "it has no row of numbers");
  const bool has_remarks = names_remarks(all_over, width);
  for (Record& record : all_over) {
    if (has_remarks && record.cells.size() == width) record.cells.emplace_back();
  }
  width += has_remarks ? 1 : 0;
  const Body body(all_over, width);
  for (std::size_t c = 0; c < width; ++c)
    kinds_.push_back(body.has_data(c) ? Kind::numbers : Kind::text);

  // The data start at the first full row of numbers, or right after the header if that is earlier.
  std::size_t after_header = 0;
  int best_merit = -1;
  for (std::size_t first = 0; first < records.size(); ++first) {
    std::vector<Cell> cells = records[first].cells;
    const std::span<const Record> below = std::span(records).subspan(first + 1);
    // R and pandas leave out the corner above the rows' names.
    if (cells.size() + 1 == width && !body.ends_empty() && have_row_names(below) &&
        below[0].cells.size() == width)
      cells.insert(cells.begin(), Cell{});
    if (!has_header() && body.is_labelled_by(cells, below) && !below.empty()) {
      has_labels_ = true;
      headings_ = {header_ = cells};
      return below.front().start;
    }
    const Index texts = body.count(cells, is_text);
    const Index data = body.count(cells, is_datum);
    const bool is_whole = cells.size() == width || (has_remarks && cells.size() + 1 == width);
    if (is_whole && texts == 0 && data == body.data_columns) break;
    if (cells.size() == width + 1 && cells.front().text.ends_with(':'))
      cells.erase(cells.begin());  // "Data: y x"
    const bool fits = cells.size() == width ||
                      (cells.size() == width + 1 && cells.back().text.empty()) ||
                      (cells.size() + 1 == width && body.ends_empty());
    const bool follows = has_header() && after_header == first;
    // A row of units may be mostly empty, or all "%" and "-".
    const bool has_dashes = data == 0 && body.data_columns > 1 && body.count(cells, is_dash) > 0;
    const bool is_units =
        follows && (texts > 0 || has_dashes) && data == body.count(cells, is_numeric_unit);
    if (!fits || !(is_units || (data == 0 && texts > 0 && 2 * texts >= body.data_columns)))
      continue;
    if (!follows) {
      best_merit = -1;
      headings_.clear();
    }
    after_header = first + 1;
    cells.resize(width);
    headings_.push_back(cells);
    // Of two rows that serve as well, the names come before the units.
    if (naming_merit(cells) <= best_merit) continue;
    best_merit = naming_merit(cells);
    header_ = cells;
  }
  if (!has_header()) return skip_titles(records);
  require(after_header < records.size(), "it has no row of numbers");
  return records[after_header].start;
}

std::size_t Table::skip_titles(const std::vector<Record>& records) {
  const std::size_t width = kinds_.size();
  const auto is_title = [&](const std::vector<Cell>& cells) {
    return std::ranges::all_of(cells, is_blank_or_text) ||
           (cells.size() != width && is_text(cells[0]));
  };
  std::size_t first = 0;
  while (first + 1 < records.size() && is_title(records[first].cells)) ++first;
  const std::size_t start = records[first].start;
  if (first > 0 && delimiter_ == ',') {
    const Record& above = records[first - 1];
    const auto names = static_cast<std::size_t>(std::ranges::count_if(above.cells, is_text));
    if (names > 1 && 2 * names >= width) {
      throw Malformed(
          fmt::format("{} names {} columns, and the rows have {}: if commas are both decimal marks "
                      "and delimiters, save it with semicolons",
                      where(above.start), names, width));
    }
    if (width == 2 && text_.find('.', start) == std::string_view::npos && !decimal_given_) {
      throw Malformed(
          fmt::format("{} may be two columns or one number with a decimal comma: give --decimal",
                      where(start)));
    }
  }
  take_comment_as_header(start);
  if (first > 0 && !has_header())
    warnings.push_back(fmt::format("the text above {} was skipped", where(start)));
  return start;
}

void Table::take_comment_as_header(std::size_t first_row) {
  constexpr std::size_t kMostLines = 4;  // units and rules may stand between it and the data
  std::vector<std::size_t> lines;
  for (std::size_t at = 0; at < first_row; at = next_line(text_, at)) lines.push_back(at);
  int best_merit = -1;
  std::vector<Cell> cells;
  for (const std::size_t line : std::span(lines).last(std::min(lines.size(), kMostLines))) {
    const std::size_t start = text_.find_first_not_of("#%/!; \t", line);
    if (start == line || start >= next_line(text_, line)) continue;
    for (const char delimiter : {delimiter_, ',', ' '}) {
      if (!split_record(text_, start, delimiter, cells)) continue;
      if (std::ssize(cells) == columns() + 1 && cells.front().text.ends_with(':'))
        cells.erase(cells.begin());
      if (std::ssize(cells) != columns() || !std::ranges::all_of(cells, is_text)) continue;
      // Any sentence can be cut at its blanks.
      const bool named = std::ranges::any_of(cells, [](const Cell& cell) {
        return coordinate_rank(cell.text) || is_time_name(cell.text);
      });
      if ((!named && (delimiter == ' ' || columns() == 1)) || naming_merit(cells) <= best_merit)
        continue;
      best_merit = naming_merit(cells);
      headings_ = {header_ = cells};
      header_delimiter_ = delimiter;
    }
  }
}

}  // namespace tilefit::detail
