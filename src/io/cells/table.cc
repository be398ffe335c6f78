#include "src/io/cells/table.h"

#include <algorithm>
#include <map>

#include <fmt/format.h>

#include "kernels/fit/scalar.h"
#include "src/base/bytes.h"
#include "src/io/cells/stamps.h"

namespace tilefit::detail {
namespace {

constexpr std::size_t kSampleRecords = 400;
constexpr std::size_t kSampleCells = 200'000;

/// "1,234" may be a little over one, or a little over a thousand.
bool may_be_thousands(std::string_view cell) {
  cell = trimmed(cell);
  if (cell.starts_with('-')) cell.remove_prefix(1);
  const std::size_t mark = cell.find_first_of(",.");
  return mark >= 1 && mark <= 3 && cell.size() == mark + 4 && cell[0] != '0';
}

}  // namespace

bool is_empty(const std::vector<Cell>& cells) {
  return std::all_of(cells.begin(), cells.end(),
                     [](const Cell& cell) { return cell.text.empty(); });
}

bool is_comment(std::string_view text, std::size_t at) {
  while (at < text.size() && (text[at] == ' ' || text[at] == '\t')) ++at;
  const std::string_view start = text.substr(at, 8);
  if (start.starts_with('#'))
    return !is_missing(start.substr(0, start.find_first_of(",;| \t\r\n")));
  return start.starts_with('%') || start.starts_with("//") || start.starts_with("```");
}

bool is_number(const Cell& cell) {
  return parse_number(cell.text, '.', true) || parse_number(cell.text, ',', true);
}

bool is_datum(const Cell& cell) { return is_number(cell) || parse_stamp(cell.text); }

double number_in(const Cell& cell) {
  const std::optional<double> value = parse_number(cell.text, '.');
  return value ? *value : parse_number(cell.text, ',').value_or(kNan);
}

std::size_t usual_width(const std::vector<Record>& records) {
  std::map<std::size_t, std::size_t> counts;
  std::size_t usual = 0;
  for (const Record& record : records) {
    if (std::ranges::none_of(record.cells, is_datum)) continue;
    if (++counts[record.cells.size()] >= counts[usual]) usual = record.cells.size();
  }
  return usual;
}

Table::Table(std::string bytes, const InputFile& options, std::function<void()> keep_going)
    : decoded_(decode_text(std::move(bytes), options.encoding)),
      text_(decoded_.text),
      nodata_(options.nodata),
      keep_going_(std::move(keep_going)),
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
  header_delimiter_ = delimiter_;
  find_rows(find_header(sample(start, delimiter_), wide_sample(start, delimiter_)));
  drop_footer();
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

std::optional<std::size_t> Table::split(std::size_t at, char delimiter,
                                        std::vector<Cell>& cells) const {
  const std::optional<std::size_t> next = split_record(text_, at, delimiter, cells);
  for (const std::string& word : nodata_) {
    for (Cell& cell : cells) cell.is_nodata = cell.is_nodata || cell.text == word;
  }
  return next;
}

void Table::look_up_at(Index row) const {
  if (row % 1024 == 0 && keep_going_) keep_going_();
}

std::vector<Record> Table::sample(std::size_t at, char delimiter) const {
  std::vector<Record> records;
  for (std::size_t cells = 0; at < text_.size() && records.size() < kSampleRecords &&
                              (cells < kSampleCells || records.size() < 8);) {
    Record record{at, {}};
    const std::optional<std::size_t> next =
        is_comment(text_, at) ? std::nullopt : split(at, delimiter, record.cells);
    at = next ? *next : next_line(text_, at);
    cells += record.cells.size() + 1;
    if (next && !is_empty(record.cells)) records.push_back(std::move(record));
  }
  return records;
}

std::vector<Record> Table::wide_sample(std::size_t at, char delimiter) const {
  std::vector<Record> records = sample(at, delimiter);
  const std::size_t more = records.size();
  const std::size_t from = more == 0 ? 0 : records.back().start;
  for (std::size_t k = 0; k < more; ++k) {
    Record record{next_line(text_, from + k * (text_.size() - from) / more), {}};
    if (record.start > records.back().start && !is_comment(text_, record.start) &&
        split(record.start, delimiter, record.cells) && !is_empty(record.cells))
      records.push_back(std::move(record));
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
    const std::vector<Record> records = wide_sample(at, delimiter);
    const std::size_t width = usual_width(records);
    double merit = 0;
    for (const Record& record : records) {
      if (record.cells.size() != width) continue;
      for (const Cell& cell : record.cells) {
        if (!is_datum(cell)) continue;
        // A date counts for all the numbers that blanks would cut it into.
        const auto parts = is_number(cell) ? 0 : std::ranges::count(cell.text, ' ');
        merit += static_cast<double>(1 + parts) * (1 + 0.5 / static_cast<double>(width));
      }
      merit += 0.01;
    }
    if (merit > best_merit) std::tie(best, best_merit) = std::pair(delimiter, merit);
  }
  return best;
}

void Table::classify_columns() {
  require(rows() > 0, "it has no row of numbers");
  // A column that is empty at the top may have numbers further down.
  std::vector<std::array<Index, 4>> counts(columns());  // [kind]
  std::vector<Cell> row;
  const Index stride = std::max<Index>(1, rows() * columns() / static_cast<Index>(kSampleCells));
  for (Index r = 0; r < rows(); r += stride) {
    cells(r, row);
    for (int c = 0; c < columns(); ++c) {
      if (is_missing(row[c])) continue;
      const Kind kind =
          is_number(row[c]) ? Kind::numbers : (is_datum(row[c]) ? Kind::times : Kind::text);
      ++counts[c][static_cast<int>(kind)];
    }
  }
  for (int c = 0; c < columns(); ++c) {
    const auto [empty, texts, numbers, times] = counts[c];
    const Kind data = numbers >= times ? Kind::numbers : Kind::times;
    kinds_[c] =
        texts + numbers + times == 0 ? Kind::empty : (numbers + times >= texts ? data : Kind::text);
  }
}

std::vector<std::vector<Cell>> Table::some_rows() const {
  const Index count = std::min<Index>(rows(), columns() > 200 ? 20 : 300);
  std::vector<std::vector<Cell>> found(count);
  for (Index k = 0; k < count; ++k) cells(k * rows() / count, found[k]);
  return found;
}

void Table::cells(Index row, std::vector<Cell>& out) const {
  look_up_at(row);
  split(rows_[row], delimiter_, out);
  if (std::ssize(out) > columns()) static_cast<void>(even_out(out));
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
      std::optional<double> value = parse_number(cell.text, marks[k], decimal_given_);
      if (const auto stamp = value ? std::nullopt : parse_stamp(cell.text);
          stamp && stamp->date == Stamp::Date::settled && kinds_[wanted[k]] == Kind::times)
        value = stamp->since_1970(DateOrder::ymd);
      if (!value && !is_missing(cell)) {
        throw Malformed(fmt::format(
            "{}, column {}: '{}' is not a number{}", where(rows_[r]), name(wanted[k]),
            printable(cell.text),
            is_number(cell) ? " with this decimal mark: give --decimal"
                            : "; if it marks a missing reading, name it with --nodata"));
      }
      values[k * rows() + r] = value.value_or(kNan);
    }
  }
  return values;
}

}  // namespace tilefit::detail
