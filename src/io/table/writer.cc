#include "src/io/table/writer.h"

#include <algorithm>

#include <fmt/core.h>

#include "src/io/table/columns.h"
#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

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
  /// A spreadsheet would run such a cell; an apostrophe before it keeps it text.
  static bool looks_like_formula(std::string_view text) {
    const std::size_t first = text.find_first_not_of(" \t\r\n");
    if (first == std::string_view::npos ||
        std::string_view("=+-@").find(text[first]) == std::string_view::npos)
      return false;
    return !parse_number(text, '.', true) && !parse_number(text, ',', true) && !is_missing(text);
  }

  File file_;
  char delimiter_;
  std::string buffer_;
  bool at_start_ = true;
};

std::string unused_name(const Table& table, std::string name) {
  const auto taken = [&] {
    return std::any_of(table.header().begin(), table.header().end(),
                       [&](const Cell& cell) { return lower_case(cell.text) == name; });
  };
  while (taken()) name += "_2";
  return name;
}

}  // namespace

bool is_text_format(const Path& path) {
  const std::string extension = extension_of(path);
  return extension == ".csv" || extension == ".tsv" || extension == ".txt";
}

void write_table(const Table& table, const Additions& additions, const PendingFile& output) {
  const char for_csv = table.delimiter() == ';' || table.decimal() == ',' ? ';' : ',';
  TextWriter out(output, extension_of(output.destination()) == ".tsv" ? '\t' : for_csv);
  if (table.marked()) out.raw("\xef\xbb\xbf");
  const auto columns = static_cast<int>(matrix_columns(table).size());
  const int kept =
      table.has_header() && !table.header().back().text.empty() ? table.columns() : columns;
  if (table.has_header()) {
    for (int c = 0; c < kept; ++c) out.cell(table.header()[c]);
    out.cell({unused_name(table, "fitted")});
    if (!additions.flags.empty()) out.cell({unused_name(table, "flag")});
    if (!additions.deltas.empty()) out.cell({unused_name(table, "delta")});
    out.end_row();
  }
  std::vector<Cell> row;
  for (Index r = 0; r < table.rows(); ++r) {
    table.cells(r, row);
    std::string replaced;
    if (!additions.cleaned.empty()) {
      // A point with no position is flagged missing too, and keeps its value.
      const bool filled =
          additions.flags[r] == Flag::missing && additions.cleaned[r] == additions.fitted[r];
      replaced = format_number(additions.cleaned[r], table.decimal());
      if (filled || additions.flags[r] == Flag::faulty) row[additions.value] = {replaced};
    }
    for (int c = 0; c < kept; ++c) out.cell(row[c]);
    out.cell({format_number(additions.fitted[r], table.decimal())});
    if (!additions.flags.empty()) out.cell({std::to_string(static_cast<int>(additions.flags[r]))});
    if (!additions.deltas.empty()) out.cell({format_number(additions.deltas[r], table.decimal())});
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
