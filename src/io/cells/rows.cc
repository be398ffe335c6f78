// Which lines of a table are its rows, and what stands below them.
#include <algorithm>

#include <fmt/format.h>

#include "src/base/bytes.h"
#include "src/io/cells/table.h"

namespace tilefit::detail {

/// Gives a record the table's width, if that moves no number: remarks in the last columns may be
/// left out, or hold the delimiter.
bool Table::even_out(std::vector<Cell>& cells) const {
  const auto width = static_cast<std::size_t>(columns());
  while (cells.size() > width && cells.back().text.empty()) cells.pop_back();
  if (cells.size() == width) return true;
  if (cells.size() + 1 == width && has_header() && header_.back().text.empty()) return true;
  const std::size_t remarks = std::min(cells.size(), width - 1);
  if (remarks == 0 || !has_header() || std::none_of(&cells[0], &cells[0] + remarks, is_datum) ||
      std::any_of(&kinds_[remarks], &kinds_[0] + width,
                  [](Kind kind) { return kind != Kind::text; }))
    return false;
  // Where a cell is lost or gained among the numbers, one ends up on the wrong side of the border.
  if (cells.size() < width) return kinds_[remarks - 1] == Kind::text || !is_text(cells.back());
  if (!is_text(cells[remarks]) || std::any_of(&cells[remarks], &cells[0] + cells.size(),
                                              [](const Cell& cell) { return cell.quoted; }))
    return false;
  cells[remarks].text = {cells[remarks].text.begin(), cells.back().text.end()};
  cells.resize(width);
  return true;
}

bool Table::has_row_after(std::size_t at) const {
  std::vector<Cell> cells;
  while ((at = next_line(text_, at)) < text_.size()) {
    // Blanks cut a sentence into any number of cells.
    if (!is_comment(text_, at) && split(at, delimiter_, cells) && std::ssize(cells) >= columns() &&
        even_out(cells) && (kinds_[0] == Kind::text || !is_text(cells[0])) &&
        std::ranges::any_of(cells, is_datum))
      return true;
  }
  return false;
}

void Table::find_rows(std::size_t at) {
  std::vector<Cell> cells;
  std::size_t filled = 0;
  while (at < text_.size()) {
    look_up_at(rows());
    const std::optional<std::size_t> next = split(at, delimiter_, cells);
    // A name in the first column may start with a '#' too.
    if (is_comment(text_, at) &&
        !(next && kinds_[0] == Kind::text && std::ssize(cells) == columns() &&
          std::any_of(cells.begin(), cells.end(), is_number))) {
      at = next_line(text_, at);
      continue;
    }
    const bool empty = next && is_empty(cells);
    const bool is_even = next && even_out(cells);
    if (!is_even && !empty) {
      const bool is_last =
          text_.find_first_not_of(" \t\r\n", next_line(text_, at)) == std::string_view::npos;
      const bool is_cut = is_last && std::ssize(cells) < columns();
      const bool is_note = !cells.empty() && is_text(cells[0]) && !has_row_after(at);
      if (filled > 0 && (is_cut || is_note)) {
        warnings.push_back(is_note && (!is_cut || !is_digit(cells[0].text[0]))
                               ? fmt::format("the text from {} on was left out", where(at))
                               : fmt::format("{} is cut short, and was left out", where(at)));
        break;
      }
      if (!next) throw Malformed(where(at) + " opens a quote that is never closed");
      throw Malformed(fmt::format("{} has {} cell{}, and the other rows have {}", where(at),
                                  cells.size(), cells.size() == 1 ? "" : "s", columns()));
    }
    // In a series or a matrix, an empty row within the data is a row of missing readings.
    if (!empty || columns() == 1 || (!has_header() && std::ssize(cells) == columns()))
      rows_.push_back(at);
    if (!empty) filled = rows_.size();
    at = *next;
  }
  rows_.resize(filled);
}

/// Totals, and notes that happen to have a row's width.
void Table::drop_footer() {
  constexpr std::array<std::string_view, 6> kWords = {"total", "totals", "grand total",
                                                      "sum",   "mean",   "average"};
  std::optional<std::size_t> notes;
  for (std::vector<Cell> row; rows() > 1; rows_.pop_back()) {
    cells(rows() - 1, row);
    const auto first =
        std::ranges::find_if(row, [](const Cell& cell) { return !cell.text.empty(); });
    if (first == row.end()) continue;
    const std::string word = lower_case(trimmed(first->text.substr(0, first->text.find(':'))));
    if (std::ranges::count(kWords, word) > 0) {
      warnings.push_back(
          fmt::format("{} is a row of totals, and was left out", where(rows_.back())));
      continue;
    }
    // A word in place of a row's first number; a number that is badly spelled stays an error.
    const bool is_word = is_text(*first) && first->text.find_first_of("0123456789") > 2;
    if (!is_word || first != row.begin() || kinds_[0] == Kind::text ||
        (delimiter_ != ' ' && std::ranges::any_of(row, is_datum)))
      break;
    notes = rows_.back();
  }
  if (notes) warnings.push_back(fmt::format("the text from {} on was left out", where(*notes)));
}

}  // namespace tilefit::detail
