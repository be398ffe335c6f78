#include "src/io/table/table.h"

#include <algorithm>
#include <map>

#include <fmt/core.h>

#include "kernels/shared/scalar.h"
#include "src/base/bytes.h"

namespace tilefit::detail {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t kSampleRecords = 400;
constexpr std::size_t kSampleCells = 200'000;

bool is_number(const Cell& cell) {
  return parse_number(cell.text, '.', true) || parse_number(cell.text, ',', true);
}
bool is_text(const Cell& cell) { return !is_missing(cell.text) && !is_number(cell); }

bool is_empty(const std::vector<Cell>& cells) {
  return std::all_of(cells.begin(), cells.end(),
                     [](const Cell& cell) { return cell.text.empty(); });
}

/// A comment or a Markdown fence, but not a row that starts with a spreadsheet's #N/A.
bool is_comment(std::string_view text, std::size_t at) {
  while (at < text.size() && (text[at] == ' ' || text[at] == '\t')) ++at;
  const std::string_view start = text.substr(at, 8);
  if (start.starts_with('#'))
    return !is_missing(start.substr(0, start.find_first_of(",;| \t\r\n")));
  return start.starts_with('%') || start.starts_with("//") || start.starts_with("```");
}

/// The commonest number of cells among the records that hold a number.
template <class Records>
std::size_t usual_width(const Records& records) {
  std::map<std::size_t, std::size_t> counts;
  std::size_t usual = 0;
  for (const auto& record : records) {
    if (std::none_of(record.cells.begin(), record.cells.end(), is_number)) continue;
    if (++counts[record.cells.size()] >= counts[usual]) usual = record.cells.size();
  }
  return usual;
}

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

/// "1,234" may be a little over one, or a little over a thousand.
bool may_be_thousands(std::string_view cell) {
  cell = trimmed(cell);
  if (cell.starts_with('-')) cell.remove_prefix(1);
  const std::size_t mark = cell.find_first_of(",.");
  return mark >= 1 && mark <= 3 && cell.size() == mark + 4 && cell[0] != '0';
}

}  // namespace

std::optional<int> coordinate_rank(std::string_view name) {
  constexpr std::array kNames = {
      "row"sv, "x"sv,      "lon"sv,  "long"sv, "lng"sv,      "longitude"sv, "easting"sv,
      "col"sv, "column"sv, "y"sv,    "lat"sv,  "latitude"sv, "northing"sv,  "z"sv,
      "w"sv,   "t"sv,      "time"sv, "date"sv, "datetime"sv, "timestamp"sv};
  constexpr std::array kUnits = {"m"sv,  "km"sv, "mm"sv, "ft"sv,  "deg"sv, "degrees"sv,
                                 "dd"sv, "s"sv,  "ms"sv, "utc"sv, "px"sv};
  std::string word = lower_case(trimmed(name.substr(0, name.find_first_of("(["))));
  if (const std::size_t gap = word.find_last_of("_ /"); gap != std::string::npos) {
    if (std::find(kUnits.begin(), kUnits.end(), word.substr(gap + 1)) != kUnits.end())
      word.resize(gap);
  }
  if (word.size() == 2 && word[0] == 'x' && word[1] >= '0' && word[1] <= '9')
    return 100 + word[1] - '0';
  const auto* found = std::find(kNames.begin(), kNames.end(), word);
  return found == kNames.end() ? std::nullopt : std::optional<int>(found - kNames.begin());
}

Table::Table(std::string bytes, const InputFile& options)
    : decoded_(decode_text(std::move(bytes), options.encoding)),
      text_(decoded_.text),
      delimiter_(options.delimiter),
      decimal_(options.decimal != 0 ? options.decimal : '.'),
      decimal_given_(options.decimal != 0) {
  if (decimal_ != '.' && decimal_ != ',') throw InvalidArgument("the decimal mark is '.' or ','");
  require(text_.find_first_not_of(" \t\r\n") != std::string_view::npos, "it is empty");
  std::size_t start = 0;
  if (text_.size() > 5 && text_.starts_with("sep=") && next_line(text_, 0) <= 7) {  // Excel's hint
    if (delimiter_ == 0) delimiter_ = text_[4];
    start = next_line(text_, 0);
  }
  if (delimiter_ == 0) delimiter_ = detect_delimiter(start);
  find_rows(find_header(sample(start, delimiter_)));
  drop_totals();
  classify_columns();
}

std::string Table::where(std::size_t at) const {
  Index line = 1;
  for (std::size_t start = next_line(text_, 0); start <= at && start < text_.size();
       start = next_line(text_, start))
    ++line;
  return fmt::format("line {}", line);
}

std::string Table::name(int column) const {
  return has_header() && !header_[column].text.empty() ? printable(trimmed(header_[column].text))
                                                       : std::to_string(column + 1);
}

std::vector<Table::Record> Table::sample(std::size_t at, char delimiter) const {
  std::vector<Record> records;
  for (std::size_t cells = 0; at < text_.size() && records.size() < kSampleRecords &&
                              (cells < kSampleCells || records.size() < 8);) {
    Record record{at, {}};
    const std::optional<std::size_t> next =
        is_comment(text_, at) ? std::nullopt : split_record(text_, at, delimiter, record.cells);
    at = next ? *next : next_line(text_, at);
    cells += record.cells.size() + 1;
    if (next && !is_empty(record.cells)) records.push_back(std::move(record));
  }
  return records;
}

char Table::detect_delimiter(std::size_t at) const {
  // The right delimiter leaves the most numbers, and the fewest cells that are not one. The first
  // of equals wins, so a single column keeps its decimal commas and the blank in its dates.
  char best = ',';
  double best_merit = -1;
  for (const char delimiter : {'\t', ';', '|', ',', ' '}) {
    if (delimiter == ',' && decimal_ == ',' && text_.find('"') == std::string_view::npos) continue;
    const std::vector<Record> records = sample(at, delimiter);
    const std::size_t width = usual_width(records);
    double merit = 0;
    for (const Record& record : records) {
      const auto numbers =
          static_cast<double>(std::count_if(record.cells.begin(), record.cells.end(), is_number));
      if (record.cells.size() == width)
        merit += numbers + numbers / static_cast<double>(width) / 2 + 0.01;
    }
    if (merit > best_merit) std::tie(best, best_merit) = std::pair(delimiter, merit);
  }
  return best;
}

std::size_t Table::find_header(const std::vector<Record>& records) {
  const std::size_t width = usual_width(records);
  require(width > 0, "it has no row of numbers");
  std::vector<Index> lead(width);  // numbers over texts
  for (const Record& record : records) {
    if (record.cells.size() != width ||
        std::none_of(record.cells.begin(), record.cells.end(), is_number))
      continue;
    for (std::size_t c = 0; c < width; ++c)
      lead[c] += is_number(record.cells[c]) ? 1 : (is_text(record.cells[c]) ? -1 : 0);
  }
  for (const Index balance : lead) kinds_.push_back(balance > 0 ? Kind::numbers : Kind::text);
  const auto count_in_number_columns = [&](const std::vector<Cell>& cells, auto test) {
    Index count = 0;
    for (std::size_t c = 0; c < std::min(width, cells.size()); ++c)
      count += lead[c] > 0 && test(cells[c]) ? 1 : 0;
    return count;
  };
  const Index number_columns = std::count(kinds_.begin(), kinds_.end(), Kind::numbers);

  // The data start at the first full row of numbers, or right after the header if that is earlier.
  std::size_t first = 0;
  std::size_t after_header = 0;
  for (int best_merit = -1; first < records.size(); ++first) {
    std::vector<Cell> cells = records[first].cells;
    const Index texts = count_in_number_columns(cells, is_text);
    const Index numbers = count_in_number_columns(cells, is_number);
    if (cells.size() == width && texts == 0 && numbers == number_columns) break;
    if (cells.size() == width + 1 && cells.front().text.ends_with(':'))
      cells.erase(cells.begin());  // "Data: y x"
    const bool fits = cells.size() == width ||
                      (cells.size() == width + 1 && cells.back().text.empty()) ||
                      (cells.size() + 1 == width && lead.back() == 0);
    if (!fits || numbers > 0 || 2 * texts < number_columns || texts == 0) continue;
    if (after_header != first) best_merit = -1;
    after_header = first + 1;
    if (naming_merit(cells) < best_merit) continue;
    best_merit = naming_merit(cells);
    cells.resize(width);
    header_ = cells;
  }
  if (has_header()) {
    require(after_header < records.size(), "it has no row of numbers");
    return records[after_header].start;
  }
  // With no header, only rows without a number are titles; the others must be data.
  first = 0;
  while (std::all_of(records[first].cells.begin(), records[first].cells.end(),
                     [](const Cell& cell) { return is_text(cell) || cell.text.empty(); }) &&
         first + 1 < records.size())
    ++first;
  if (first > 0 && records[first - 1].cells.size() > 1 && delimiter_ != ' ') {
    throw Malformed(
        fmt::format("{} names {} columns, and the rows have {}: if commas are both decimal marks "
                    "and delimiters, save it with semicolons",
                    where(records[first - 1].start), records[first - 1].cells.size(), width));
  }
  if (first > 0 && width == 2 && delimiter_ == ',' &&
      text_.find('.', records[first].start) == std::string_view::npos && !decimal_given_) {
    throw Malformed(
        fmt::format("{} may be two columns or one number with a decimal comma: give --decimal",
                    where(records[first].start)));
  }
  take_comment_as_header(records[first].start);
  if (first > 0)
    warnings.push_back(fmt::format("the text above {} was skipped", where(records[first].start)));
  return records[first].start;
}

void Table::take_comment_as_header(std::size_t first_row) {
  std::size_t last = first_row;
  for (std::size_t at = 0; at < first_row; at = next_line(text_, at)) last = at;
  if (last == first_row || text_[last] != '#') return;
  std::vector<Cell> cells;
  for (const char delimiter : {delimiter_, ',', ' '}) {
    const bool split = split_record(text_, last + 1, delimiter, cells).has_value();
    const bool named = std::any_of(cells.begin(), cells.end(), [](const Cell& cell) {
      return coordinate_rank(cell.text).has_value();
    });
    if (split && std::ssize(cells) == columns() &&
        std::all_of(cells.begin(), cells.end(), is_text) && (named || delimiter != ' '))
      header_ = cells;
  }
}

void Table::find_rows(std::size_t at) {
  std::vector<Cell> cells;
  std::size_t filled = 0;
  while (at < text_.size()) {
    const std::optional<std::size_t> next = split_record(text_, at, delimiter_, cells);
    // A name in the first column may start with a '#' too.
    if (is_comment(text_, at) &&
        !(next && kinds_[0] == Kind::text && std::ssize(cells) == columns() &&
          std::any_of(cells.begin(), cells.end(), is_number))) {
      at = next_line(text_, at);
      continue;
    }
    if (!next) throw Malformed(where(at) + " opens a quote that is never closed");
    const bool empty = is_empty(cells);
    while (std::ssize(cells) > columns() && cells.back().text.empty()) cells.pop_back();
    const bool unnamed_last =
        has_header() && header_.back().text.empty() && std::ssize(cells) + 1 == columns();
    if (!empty && std::ssize(cells) != columns() && !unnamed_last) {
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

void Table::drop_totals() {
  constexpr std::array kWords = {"total"sv, "totals"sv, "grand total"sv,
                                 "sum"sv,   "mean"sv,   "average"sv};
  const auto is_total = [&](const Cell& cell) {
    return std::find(kWords.begin(), kWords.end(),
                     lower_case(trimmed(cell.text.substr(0, cell.text.find(':'))))) != kWords.end();
  };
  for (std::vector<Cell> row; rows() > 1; rows_.pop_back()) {
    cells(rows() - 1, row);
    const auto first =
        std::find_if(row.begin(), row.end(), [](const Cell& cell) { return !cell.text.empty(); });
    if (first == row.end() || !is_total(*first)) break;
    warnings.push_back(fmt::format("{} is a row of totals, and was left out", where(rows_.back())));
  }
}

void Table::classify_columns() {
  require(rows() > 0, "it has no row of numbers");
  // A column that is empty at the top may have numbers further down.
  std::vector<Index> numbers(columns());
  std::vector<Index> texts(columns());
  std::vector<Cell> row;
  const Index stride = std::max<Index>(1, rows() * columns() / static_cast<Index>(kSampleCells));
  for (Index r = 0; r < rows(); r += stride) {
    cells(r, row);
    for (int c = 0; c < columns(); ++c) {
      if (!is_missing(row[c].text)) ++(is_number(row[c]) ? numbers : texts)[c];
    }
  }
  for (int c = 0; c < columns(); ++c)
    kinds_[c] = numbers[c] + texts[c] == 0 ? Kind::empty
                                           : (numbers[c] >= texts[c] ? Kind::numbers : Kind::text);
}

void Table::cells(Index row, std::vector<Cell>& out) const {
  split_record(text_, rows_[row], delimiter_, out);
  out.resize(columns());
}

std::string Table::settle_decimal(std::span<const int> wanted) {
  std::string marks(wanted.size(), decimal_);
  if (decimal_given_ ||
      text_.find(delimiter_ == ',' ? '"' : ',', rows_.front()) == std::string_view::npos)
    return marks;
  struct Evidence {
    std::string example;
    std::vector<int> of_column;  // 1 if it has the mark, 2 if that cannot be one between thousands
  };
  Evidence point{{}, std::vector<int>(wanted.size())};
  Evidence comma = point;
  std::vector<Cell> row;
  for (Index r = 0; r < rows(); ++r) {
    cells(r, row);
    for (std::size_t k = 0; k < wanted.size(); ++k) {
      const std::string_view cell = row[wanted[k]].text;
      const bool with_point = parse_number(cell, '.').has_value();
      if (with_point == parse_number(cell, ',').has_value()) continue;
      Evidence& found = with_point ? point : comma;
      if (found.example.empty())
        found.example = fmt::format("{} has '{}'", where(rows_[r]), printable(cell));
      found.of_column[k] = std::max(found.of_column[k], may_be_thousands(cell) ? 1 : 2);
    }
  }
  if (comma.example.empty()) return marks;
  if (std::count(comma.of_column.begin(), comma.of_column.end(), 2) == 0)
    throw Malformed(
        comma.example +
        ", whose comma may mark decimals or thousands: give the decimal mark with --decimal");
  decimal_ = ',';
  // A spreadsheet leaves the points in a column that it took for text.
  for (std::size_t k = 0; k < wanted.size(); ++k) {
    const auto [weaker, stronger] = std::minmax(point.of_column[k], comma.of_column[k]);
    if (!point.example.empty() && (weaker > 0 || stronger == 1)) {
      throw Malformed(fmt::format("{}, but {}: give the decimal mark with --decimal", comma.example,
                                  point.example));
    }
    marks[k] = point.of_column[k] > 0 ? '.' : ',';
  }
  return marks;
}

std::vector<double> Table::numbers(std::span<const int> wanted) {
  const std::string marks = settle_decimal(wanted);
  std::vector<double> values(rows() * wanted.size());
  std::vector<Cell> row;
  for (Index r = 0; r < rows(); ++r) {
    cells(r, row);
    for (std::size_t k = 0; k < wanted.size(); ++k) {
      const Cell& cell = row[wanted[k]];
      const std::optional<double> value = parse_number(cell.text, marks[k], decimal_given_);
      if (!value && !is_missing(cell.text)) {
        throw Malformed(fmt::format("{}, column {}: '{}' is not a number{}", where(rows_[r]),
                                    name(wanted[k]), printable(cell.text),
                                    is_number(cell) ? " with this decimal mark: give --decimal"
                                                    : " or an ISO date (2024-12-31)"));
      }
      values[k * rows() + r] = value.value_or(kNan);
    }
  }
  return values;
}

}  // namespace tilefit::detail
