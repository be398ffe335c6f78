#include "src/io/input.h"

#include <fmt/core.h>

#include "src/base/bytes.h"
#include "src/io/npy/npy.h"
#include "src/readings/view_source.h"

namespace tilefit::detail {
namespace {

enum class Format { npy, netcdf, raster, table };

Format detect_format(const Path& path) {
  const File file(path, File::Mode::read);
  const std::string head = file.read(0, std::min<Index>(file.size(), 4096));
  const std::string extension = extension_of(path);
  if (head.empty()) throw Error(fmt::format("cannot read {}: it is empty", path.string()));
  if (head.starts_with(kNpyMagic) || extension == ".npy") return Format::npy;
  if (head.starts_with("\x89TFIT"))
    throw Error(fmt::format("{} is a model, not readings", path.string()));
  if (head.starts_with("PK\3\4") || head.starts_with("\x1f\x8b")) {
    throw Error(fmt::format(
        "cannot read {}: it is an archive or a workbook; unpack it, or save the sheet as CSV",
        path.string()));
  }
  const bool classic = head.starts_with("CDF") && head.size() > 3 && head[3] <= 5;
  if (classic || head.starts_with("\x89HDF") || extension == ".nc" || extension == ".nc4")
    return Format::netcdf;
  const std::string start = lower_case(trimmed(head.substr(0, 32)));
  for (const char* raster :
       {"ncols ", "ncols\t", "nrows ", "dsaa", "north:", "<vrtdataset", "p5\n"}) {
    if (start.starts_with(raster)) return Format::raster;
  }
  if (extension == ".csv" || extension == ".tsv") return Format::table;
  return looks_like_text(head) && extension != ".tif" && extension != ".tiff" ? Format::table
                                                                              : Format::raster;
}

std::string read_all(const Path& path) {
  const File file(path, File::Mode::read);
  return file.read(0, file.size());
}

template <class Work>
Input naming_the_file(const Path& path, Work work) {
  try {
    return work();
  } catch (const Malformed& error) {
    throw Error(fmt::format("cannot read {}: {}", path.string(), error.what()));
  }
}

void set_points(Input& input, const std::vector<int>& coordinates) {
  const Index rows = input.table->rows();
  input.points.count = rows;
  for (std::size_t a = 0; a < coordinates.size(); ++a) {
    input.points.coordinates.push_back(
        {input.numbers.data() + a * rows, 1, input.table->name(coordinates[a])});
  }
}

void default_columns(InputFile& file, const Table& table, const ModelInfo& model) {
  const std::string value = find_attribute(model.grid, attribute::kName);
  if (file.value.empty() && !file.matrix && !value.empty() && find_column(table, value))
    file.value = value;
  if (!model.grid.shape.empty()) {
    file.matrix = file.matrix ||
                  (value.empty() && file.value.empty() && !table.has_header() && !model.merged);
  } else if (file.coordinates.empty() && !file.matrix) {
    for (const int column : choose_coordinates(table, file, model.grid.axes))
      file.coordinates.push_back(table.name(column));
  }
}

}  // namespace

Input read_table(std::string bytes, InputFile file, const ModelInfo* model) {
  return naming_the_file(file.path, [&] {
    Input input;
    input.table = std::make_unique<Table>(std::move(bytes), file);
    Table& table = *input.table;
    if (model != nullptr) default_columns(file, table, *model);
    const Roles roles = choose_roles(table, file);
    std::vector<int> wanted = roles.value < 0 ? matrix_columns(table) : roles.coordinates;
    if (roles.value >= 0) wanted.push_back(roles.value);
    input.numbers = table.numbers(wanted);
    input.warnings = table.warnings;
    input.value_column = roles.value;
    if (roles.value >= 0) input.info.attributes[attribute::kName] = table.name(roles.value);
    if (!roles.coordinates.empty()) {
      set_points(input, roles.coordinates);
      input.points.values = {input.numbers.data() + roles.coordinates.size() * table.rows()};
      return input;
    }
    GridView view{input.numbers.data(), {table.rows(), std::ssize(wanted)}, {1, table.rows()}};
    if (table.rows() == 1 || wanted.size() == 1)
      view = {input.numbers.data(), {std::ssize(input.numbers)}};
    input.grid = std::make_unique<ViewSource>(view);
    input.info.shape = view.shape;
    input.info.is_double = true;
    if (roles.value < 0) input.table.reset();
    return input;
  });
}

namespace {

/// A grid with other axes.
class PlacedSource final : public GridSource {
 public:
  PlacedSource(std::unique_ptr<GridSource> grid, GridInfo info)
      : grid_(std::move(grid)), info_(std::move(info)) {}
  [[nodiscard]] GridInfo info() const override { return info_; }
  void read(const Window& window, void* values) override { grid_->read(window, values); }

 private:
  std::unique_ptr<GridSource> grid_;
  GridInfo info_;
};

Input open_by_format(const InputFile& file, const ModelInfo* model) {
  const Format format = detect_format(file.path);
  if (!file.variable.empty() && (format == Format::table || format == Format::npy)) {
    throw InvalidArgument(fmt::format(
        "{} has no variables or bands to choose from; a table's column is chosen with --value",
        file.path.string()));
  }
  if (format == Format::table) return read_table(read_all(file.path), file, model);
  if (!file.coordinates.empty() || !file.value.empty()) {
    throw InvalidArgument(fmt::format(
        "{} is a grid, and has no columns to choose with --coords or --value", file.path.string()));
  }
  Input input;
  if (format == Format::npy) {
    input.grid = open_npy(file.path);
  } else {
    const GridFormat& plugin = grid_format(format == Format::netcdf ? "netcdf" : "gdal");
    InputFile as_fitted = file;
    if (model != nullptr && file.variable.empty())
      as_fitted.variable = find_attribute(model->grid, attribute::kName);
    try {
      input.grid = plugin.open(as_fitted);
    } catch (const InvalidArgument&) {
      if (as_fitted.variable == file.variable) throw;
      input.grid = plugin.open(file);
    }
  }
  input.info = input.grid->info();
  return input;
}

}  // namespace

Input open_input(const InputFile& file, const ModelInfo* model) {
  Input input = open_by_format(file, model);
  if (file.origin.empty()) return input;
  if (!input.grid || input.table || !input.info.axes.empty())
    throw InvalidArgument("an origin applies only to a .npy file or a matrix");
  if (file.origin.size() != input.info.shape.size())
    throw InvalidArgument(
        fmt::format("the origin must have {} coordinates", input.info.shape.size()));
  for (const double origin : file.origin) input.info.axes.push_back({"", origin});
  input.grid = std::make_unique<PlacedSource>(std::move(input.grid), input.info);
  return input;
}

Input open_positions(const InputFile& file, const ModelInfo& model) {
  const auto dims = std::ssize(model.grid.axes);
  const Format format = detect_format(file.path);
  if (format == Format::table) {
    return naming_the_file(file.path, [&] {
      Input input;
      input.table = std::make_unique<Table>(read_all(file.path), file);
      const std::vector<int> columns = choose_coordinates(*input.table, file, model.grid.axes);
      input.numbers = input.table->numbers(columns);
      set_points(input, columns);
      return input;
    });
  }
  const std::unique_ptr<GridSource> array = format == Format::npy ? open_npy(file.path) : nullptr;
  const std::vector<Index> shape = array ? array->info().shape : std::vector<Index>{};
  if (shape.empty() || shape.size() > 2 || (shape.size() == 2 ? shape[1] : 1) != dims) {
    throw InvalidArgument(fmt::format("{} must be a table, or a .npy array with {} columns",
                                      file.path.string(), dims));
  }
  Input input;
  for_each_window(*array, Box::of({{}, shape}), [&](const Box&, std::span<double> values) {
    input.numbers.insert(input.numbers.end(), values.begin(), values.end());
  });
  input.points.count = shape[0];
  for (Index a = 0; a < dims; ++a)
    input.points.coordinates.push_back({input.numbers.data() + a, dims});
  return input;
}

}  // namespace tilefit::detail
