#include "src/io/table/matrix.h"

#include <fmt/format.h>

#include "src/columns/meaning.h"
#include "src/io/common/axes.h"
#include "src/io/table/rewrite.h"
#include "src/readings/view_source.h"
#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

/// "V" for "V12".
std::string_view stem_of(const Cell& name) {
  return name.text.substr(0, name.text.find_last_not_of("0123456789") + 1);
}

/// Whether the names after the first differ only in a number at their end.
bool has_serial_names(const Table& table) {
  if (!table.has_header() || table.columns() < 3) return false;
  const auto names = std::span(table.header()).first(filled_columns(table).size()).subspan(1);
  return std::ranges::all_of(
      names, [&](const Cell& name) { return stem_of(name) == stem_of(names.front()); });
}

bool has_row_labels(const Table& table) {
  if (table.columns() < 2) return false;
  if (table.kind(0) == Table::Kind::text || table.kind(0) == Table::Kind::times) return true;
  return table.has_header() &&
         (table.has_labels() || table.header()[0].text.empty() ||
          (has_serial_names(table) && stem_of(table.header()[0]) != stem_of(table.header()[1])));
}

class MatrixSource final : public FileSource {
 public:
  MatrixSource(std::shared_ptr<Table> table, Path path)
      : table_(std::move(table)), path_(std::move(path)), columns_(filled_columns(*table_)) {
    if (has_row_labels(*table_) && columns_.size() > 1) columns_.erase(columns_.begin());
    numbers_ = table_->numbers(columns_);
    const Index rows = table_->rows();
    GridView view{numbers_.data(), {rows, std::ssize(columns_)}, {1, rows}};
    if (rows == 1 || columns_.size() == 1) view = {numbers_.data(), {std::ssize(numbers_)}};
    view_.emplace(view);
    info_ = {.shape = view.shape, .is_double = true};
    if (view.shape.size() == 2) place_by_labels();
  }

  [[nodiscard]] bool has_unlike_columns() const {
    const std::vector<Index> rows = rows_to_sample(table_->rows(), std::ssize(columns_));
    std::vector<std::vector<double>> sample(columns_.size());
    for (Index c = 0; c < std::ssize(sample); ++c) {
      for (const Index r : rows) sample[c].push_back(numbers_[c * table_->rows() + r]);
    }
    return are_unlike_quantities(sample);
  }

  [[nodiscard]] GridInfo info() const override { return info_; }
  void read(const Window& window, void* values) override { view_->read(window, values); }
  [[nodiscard]] bool is_copied_to(const Path& destination) const override {
    return keeps_form(*table_, path_, destination);
  }
  [[nodiscard]] bool has_missing_value() const override { return true; }

  bool write_changed(const Changes& changes, const PendingFile& output,
                     OutputSet& /*set*/) override {
    Rewriter out(*table_, output);
    std::vector<Cell> row;
    Index done = 0;
    for_each_window(changes.values, Box::of({{}, info_.shape}),
                    [&](const Box&, std::span<double> values) {
                      for (const double value : values) {
                        const auto [r, c] = std::div(done++, std::ssize(columns_));
                        if (c == 0) table_->cells(r, row);
                        if (value != kUnchanged)
                          out.replace(row[columns_[c]], format_number(value, table_->decimal()));
                      }
                    });
    out.finish();
    return true;
  }

 private:
  /// Labels that are numbers in order are the coordinates.
  void place_by_labels() {
    std::vector<Axis> axes = {{"row"}, {"column"}};
    std::vector<Cell> row;
    for (Index r = 0; columns_.front() > 0 && r < table_->rows(); ++r) {
      table_->cells(r, row);
      axes[0].coordinates.push_back(number_in(row[0]));
    }
    for (std::size_t k = 0; table_->has_labels() && k < columns_.size(); ++k)
      axes[1].coordinates.push_back(number_in(table_->header()[columns_[k]]));
    for (Axis& axis : axes) {
      if (first_out_of_order(axis.coordinates) < std::ssize(axis.coordinates))
        axis.coordinates.clear();
    }
    if (axes[0].coordinates.empty() && axes[1].coordinates.empty()) return;
    info_.axes = axes;
    for (const std::size_t a : {0, 1}) settle_axis(info_, a);
  }

  std::shared_ptr<Table> table_;
  Path path_;
  std::vector<int> columns_;
  std::vector<double> numbers_;  // column after column
  std::optional<ViewSource> view_;
  GridInfo info_;
};

}  // namespace

bool is_matrix(const Table& table, bool has_coordinates) {
  const std::vector<int> columns = filled_columns(table);
  const auto width = std::ssize(columns) - (has_row_labels(table) ? 1 : 0);
  for (const int c : std::span(columns).last(std::max<Index>(width, 0))) {
    if (table.kind(c) == Table::Kind::text) return false;
  }
  if (table.has_labels())
    return width >= 3 && !is_time_name(table.name(0)) &&
           coordinate_rank(table.name(0)) != coordinate_rank("t");
  if (table.has_header()) return width > kAxes + 1 && !has_coordinates && has_serial_names(table);
  if (has_row_labels(table)) return width > kAxes + 1;
  return width == 1 || (!has_coordinates && (width > kAxes + 1 || table.rows() <= width));
}

bool is_growing(const Table& table, int column) {
  const std::vector<std::vector<Cell>> rows = table.some_rows();
  return std::ranges::adjacent_find(rows, [&](const auto& a, const auto& b) {
           return !(number_in(b[column]) > number_in(a[column]));
         }) == rows.end();
}

std::unique_ptr<FileSource> open_matrix(std::shared_ptr<Table> table, const Path& path,
                                        bool is_guess) {
  const bool labelled = has_row_labels(*table);
  if (is_guess && (labelled || table->has_header())) {
    table->warnings.push_back(fmt::format(
        "the table is read as a matrix, without the labels in {}; --value and --coords choose "
        "columns",
        !labelled
            ? "its header"
            : (table->has_header() ? "its header and its first column" : "its first column")));
  } else if (is_guess && table->columns() > 2 && table->rows() > 20 && is_growing(*table, 0) &&
             !is_growing(*table, 1)) {
    table->warnings.emplace_back(
        "the table is read as a matrix, its first column too; if that is a coordinate, give "
        "--coords 1 --value all");
  }
  auto matrix = std::make_unique<MatrixSource>(std::move(table), path);
  if (is_guess && matrix->has_unlike_columns()) {
    throw InvalidArgument(
        "the table's columns look like unlike quantities, not like a grid: choose the ones to fit "
        "with --value, and those that place them with --coords; or give --matrix if it is a grid");
  }
  return matrix;
}

}  // namespace tilefit::detail
