#include "src/io/table/writer.h"

#include <algorithm>
#include <unordered_set>

#include <fmt/format.h>

#include "src/io/cells/columns.h"
#include "src/io/table/rewrite.h"
#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

/// A spreadsheet would run such a cell; an apostrophe before it keeps it text. After a sign, it
/// takes a name or an operation to make a formula: -05:00, --- and -5 dBm are none.
bool looks_like_formula(std::string_view text) {
  constexpr auto kNone = std::string_view::npos;
  const std::size_t first = text.find_first_not_of(" \t\r\n");
  if (first == kNone || std::string_view("=+-@").find(text[first]) == kNone) return false;
  const std::size_t operand = text.find_first_not_of("=+-@*/.( \t\r\n", first);
  if (operand == kNone || parse_number(text, '.', true) || parse_number(text, ',', true) ||
      is_missing(text))
    return false;
  return text.find_first_of("=@(") < operand || !is_digit(text[operand]) ||
         text.find_first_of("=+-*/^&<>(|!,;", operand) < text.size() - 1;
}

class TextWriter {
 public:
  TextWriter(const PendingFile& output, char delimiter)
      : file_(output.path(), File::Mode::create, output.destination()), delimiter_(delimiter) {}

  void raw(std::string_view text) { buffer_ += text; }

  void cell(const Cell& cell) {
    if (!std::exchange(at_start_, false)) buffer_ += delimiter_;
    const bool quote = cell.quoted || cell.text.find(delimiter_) != std::string_view::npos ||
                       cell.text.find('"') != std::string_view::npos;
    if (quote) buffer_ += '"';
    if (looks_like_formula(cell.text)) buffer_ += '\'';
    for (const char c : cell.text) buffer_.append(c == '"' && !cell.quoted ? 2 : 1, c);
    if (quote) buffer_ += '"';
  }

  void end_row() {
    buffer_ += '\n';
    at_start_ = true;
    if (buffer_.size() > 1U << 20U) flush();
  }

  void flush() {
    file_.append(buffer_);
    buffer_.clear();
  }

 private:
  File file_;
  char delimiter_;
  std::string buffer_;
  bool at_start_ = true;
};

/// The cells that a table gains, and those that it has replaced.
class NewCells {
 public:
  NewCells(const Table& table, const Additions& additions)
      : table_(table),
        additions_(additions),
        results_(additions.results),
        each_(std::max<std::size_t>(additions.values.size(), 1)),
        place_(table.columns(), each_) {
    for (std::size_t v = 0; v < additions.values.size(); ++v) place_[additions.values[v]] = v;
    for (const Cell& cell : table.header()) taken_.insert(lower_case(cell.text));
  }

  template <class Visit>
  void each_column(Visit visit) const {
    const auto take = [&](const char* name, auto column) {
      if (!column.empty()) visit(name, column);
    };
    if (additions_.same_columns) return;
    visit("fitted", results_.fitted);
    take("flag", results_.flags);
    take("delta", results_.deltas);
    take("score", results_.scores);
    take("reason", results_.reasons);
    take("qartod", results_.qartod);
    for (const auto& [name, column] : additions_.others) visit(name.c_str(), column);
  }

  /// How many of its own columns the table keeps.
  [[nodiscard]] std::size_t kept() const {
    return table_.has_header() && !table_.header().back().text.empty()
               ? table_.columns()
               : filled_columns(table_).size();
  }

  [[nodiscard]] std::vector<std::string> names() const {
    std::vector<std::string> found;
    for (std::size_t v = 0; v < each_; ++v) {
      const std::string suffix = each_ > 1 && table_.has_header()
                                     ? "_" + std::string(table_.header()[additions_.values[v]].text)
                                     : "";
      each_column(
          [&](const char* name, auto /*column*/) { found.push_back(unused_name(name + suffix)); });
    }
    return found;
  }

  const std::vector<std::string>& added(Index row) {
    added_.clear();
    for (std::size_t i = row * each_; i < (row + 1) * each_; ++i) {
      each_column([&]<class T>(const char* /*name*/, std::span<T> column) {
        if constexpr (std::is_same_v<T, double>) {
          added_.push_back(format_number(column[i], table_.decimal()));
        } else {
          added_.push_back(std::to_string(static_cast<int>(column[i])));
        }
      });
    }
    return added_;
  }

  /// Empty if the cell stays.
  [[nodiscard]] std::string replacement(Index row, std::size_t column) const {
    if (results_.cleaned.empty() || place_[column] == each_) return {};
    const std::size_t i = row * each_ + place_[column];
    // A point with no position is flagged missing too, and keeps its value.
    const bool is_placed =
        results_.flags[i] == Flag::faulty || results_.cleaned[i] == results_.fitted[i];
    return is_placed && is_replaced(*additions_.options, results_.flags[i], results_.cleaned[i])
               ? format_number(results_.cleaned[i], table_.decimal())
               : std::string();
  }

 private:
  [[nodiscard]] std::string unused_name(std::string name) const {
    while (taken_.contains(lower_case(name))) name += "_2";
    return name;
  }

  const Table& table_;
  const Additions& additions_;
  const Outputs& results_;
  std::size_t each_;                // results for a row
  std::vector<std::size_t> place_;  // of each column among the values, or each_
  std::unordered_set<std::string> taken_;
  std::vector<std::string> added_;
};

}  // namespace

bool is_text_format(const Path& path) {
  const std::string extension = extension_of(path);
  return extension == ".csv" || extension == ".tsv" || extension == ".txt";
}

char delimiter_for(const Table& table, const Path& destination) {
  if (extension_of(destination) == ".tsv") return '\t';
  return table.delimiter() == ';' || table.decimal() == ',' ? ';' : ',';
}

void write_table(const Table& table, const Additions& additions, const PendingFile& output) {
  TextWriter out(output, delimiter_for(table, output.destination()));
  if (table.decoded().marked || !table.decoded().encoding.empty()) out.raw(kUtf8Mark);
  NewCells cells(table, additions);
  const std::size_t kept = cells.kept();
  if (table.has_header()) {
    for (std::size_t c = 0; c < kept; ++c) out.cell(table.header()[c]);
    for (const std::string& name : cells.names()) out.cell({name});
    out.end_row();
  }
  std::vector<Cell> row;
  for (Index r = 0; r < table.rows(); ++r) {
    table.cells(r, row);
    for (std::size_t c = 0; c < kept; ++c) {
      const std::string replaced = cells.replacement(r, c);
      out.cell(replaced.empty() ? row[c] : Cell{replaced});
    }
    for (const std::string& text : cells.added(r)) out.cell({text});
    out.end_row();
  }
  out.flush();
}

void rewrite_table(const Table& table, const Additions& additions, const PendingFile& output) {
  Rewriter out(table, output);
  NewCells cells(table, additions);
  const std::size_t kept = cells.kept();
  const std::vector<std::string> names = cells.names();
  const bool has_one = table.columns() == 1;  // and so no delimiter of its own
  const char delimiter = has_one ? delimiter_for(table, output.destination()) : table.delimiter();
  for (const std::vector<Cell>& heading : table.headings()) {
    const bool is_header = std::ranges::equal(
        heading, table.header(), {}, [](const Cell& cell) { return cell.text.data(); },
        [](const Cell& cell) { return cell.text.data(); });
    for (std::size_t c = 0; is_header && c < kept; ++c) {
      if (looks_like_formula(heading[c].text)) out.put_before(heading[c], "'");
    }
    out.add_cells(heading, kept, nullptr,
                  is_header ? names : std::vector<std::string>(names.size()),
                  has_one ? delimiter : table.header_delimiter());
  }
  std::vector<Cell> row;
  for (Index r = 0; r < table.rows(); ++r) {
    table.cells(r, row);
    for (std::size_t c = 0; c < kept; ++c) {
      if (const std::string replaced = cells.replacement(r, c); !replaced.empty()) {
        out.replace(row[c], replaced);
      } else if (looks_like_formula(row[c].text)) {
        out.put_before(row[c], "'");
      }
    }
    out.add_cells(row, kept, table.decoded().text.data() + table.start_of(r), cells.added(r),
                  delimiter);
  }
  out.finish();
}

void write_rows(const std::vector<std::vector<std::string>>& rows, char delimiter,
                const PendingFile& output) {
  TextWriter out(output, delimiter);
  for (const std::vector<std::string>& row : rows) {
    for (const std::string& text : row) out.cell({text});
    out.end_row();
  }
  out.flush();
}

void check_matrix(const GridInfo& grid, const Path& destination) {
  if (std::count_if(grid.shape.begin(), grid.shape.end(), [](Index extent) { return extent > 1; }) >
      2) {
    throw InvalidArgument(
        fmt::format("{} cannot hold a grid of more than two dimensions: use .npy or .nc",
                    destination.string()));
  }
}

void write_matrix(GridSource& grid, const PendingFile& output) {
  std::vector<Index> shape = grid.info().shape;
  const Box whole = Box::of({{}, shape});
  if (shape.size() > 2) std::erase(shape, 1);
  const Index columns = shape.size() == 2 ? shape[1] : 1;
  TextWriter out(output, extension_of(output.destination()) == ".tsv" ? '\t' : ',');
  Index written = 0;
  for_each_window(grid, whole, [&](const Box&, std::span<double> values) {
    for (const double value : values) {
      out.cell({format_number(value)});
      if (++written % columns == 0) out.end_row();
    }
  });
  out.flush();
}

}  // namespace tilefit::detail
