#include "src/io/input.h"

#include <fmt/format.h>

#include "src/base/bytes.h"
#include "src/base/plugin.h"
#include "src/io/common/axes.h"
#include "src/io/common/text.h"
#include "src/io/listed_points.h"
#include "src/io/npy/npy.h"
#include "src/io/table/readings.h"
#include "src/io/unpack.h"

namespace tilefit::detail {
namespace {

enum class Format { npy, netcdf, fits, raster, table };

std::string head_of(const Path& path) {
  const File file(path, File::Mode::read);
  return file.read(0, std::min<Index>(file.size(), 4096));
}

/// Some rasters are text, or have a header in text, and raw numbers can look like anything.
bool is_raster_like_text(const Path& path) {
  constexpr std::array kTables = {".csv", ".tsv", ".txt", ".log", ".xyz"};
  return std::ranges::count(kTables, extension_of(path)) == 0 && has_plugin("gdal") &&
         grid_format("gdal").recognises(path);
}

bool is_zarr(const Path& path) {
  std::error_code ignored;
  return std::ranges::any_of(std::array{".zarray", ".zgroup", "zarr.json"},
                             [&](const char* name) { return exists(path / name, ignored); });
}

Format detect_format(const Path& path) {
  if (is_zarr(path)) return Format::raster;
  const std::string head = head_of(path);
  const std::string extension = extension_of(path);
  if (head.empty()) throw Error(fmt::format("cannot read {}: it is empty", path.string()));
  if (head.starts_with(kNpyMagic) || extension == ".npy") return Format::npy;
  if (head.starts_with("\x89TFIT"))
    throw Error(fmt::format("{} is a model, not readings", path.string()));
  if (head.starts_with("SIMPLE  =")) return Format::fits;
  if (head.starts_with("ENVI") && extension == ".hdr")
    throw InvalidArgument(
        fmt::format("{} is only a header: name the file of readings beside it", path.string()));
  if (head.starts_with("PK\3\4") || (head.size() > 262 && head.compare(257, 5, "ustar") == 0)) {
    throw Error(fmt::format(
        "cannot read {}: it is an archive or a workbook; unpack it, or save the sheet as CSV",
        path.string()));
  }
  const bool classic = head.starts_with("CDF") && head.size() > 3 && head[3] <= 5;
  if (classic || head.starts_with("\x89HDF") || extension == ".nc" || extension == ".nc4")
    return Format::netcdf;
  const std::string start = lower_case(trimmed(head.substr(0, 32)));
  for (const char* raster : {"ncols ", "ncols\t", "nrows ", "dsaa", "north:", "<vrtdataset"}) {
    if (start.starts_with(raster)) return Format::raster;
  }
  if (extension == ".csv" || extension == ".tsv") return Format::table;
  const bool is_pnm = head.size() > 3 && head[0] == 'P' && head[1] >= '1' && head[1] <= '6' &&
                      std::string_view(" \t\r\n").find(head[2]) != std::string_view::npos &&
                      (is_digit(head[3]) || head[3] == '#' || head[3] <= ' ');
  if (is_pnm && head[1] < '5' && extension.ends_with('m'))
    throw Error(
        fmt::format("cannot read {}: save the image in the binary form, P5", path.string()));
  const bool is_text = looks_like_text(head) && extension != ".tif" && extension != ".tiff";
  return is_text && !(is_pnm && head[1] >= '5') && !is_raster_like_text(path) ? Format::table
                                                                              : Format::raster;
}

std::string read_all(const Path& path) {
  const File file(path, File::Mode::read);
  return file.read(0, file.size());
}

/// Calls open(file) for the file, or for what comes out of it. Messages name the file itself.
template <class Open>
Input open_unpacked(InputFile file, const std::function<void()>& keep_going, Open open) {
  const std::string given = file.path;
  const Unpacked unpacked = unpack(given, keep_going);
  file.path = unpacked.path;
  const auto renamed = [&](std::string message) {
    const std::size_t at = message.find(file.path);
    return at == std::string::npos ? message
                                   : message.replace(at, file.path.native().size(), given);
  };
  try {
    Input input = open(file);
    input.path = file.path;
    if (input.file) input.unpacked = unpacked.owner;
    return input;
  } catch (const Malformed& error) {
    throw Error(fmt::format("cannot read {}: {}", given, error.what()));
  } catch (const Cancelled&) {
    throw;
  } catch (const InvalidArgument& error) {
    throw InvalidArgument(renamed(error.what()));
  } catch (const Error& error) {
    throw Error(renamed(error.what()));
  }
}

/// A grid with other axes.
class PlacedSource final : public GridSource {
 public:
  PlacedSource(std::shared_ptr<GridSource> grid, GridInfo info)
      : grid_(std::move(grid)), info_(std::move(info)) {}
  [[nodiscard]] GridInfo info() const override { return info_; }
  void read(const Window& window, void* values) override { grid_->read(window, values); }

 private:
  std::shared_ptr<GridSource> grid_;
  GridInfo info_;
};

/// Moves longitudes to the side of the seam that the model has them on.
void unwrap_points(Input& input, const GridInfo& model) {
  for (std::size_t a = 0; a < std::min(model.axes.size(), input.points.coordinates.size()); ++a) {
    for (const double from : split_numbers(
             find_attribute(model, attribute::of_axis(model.axes[a].name, axis_key::kWrap)))) {
      for (double& x : input.numbers[a]) x = unwrapped(x, from);
    }
  }
}

std::unique_ptr<FileSource> open_with_plugin(Format format, const InputFile& file,
                                             const std::vector<std::string>& each,
                                             const ModelInfo* model) {
  const GridFormat& plugin =
      grid_format(format == Format::netcdf ? "netcdf" : (format == Format::fits ? "fits" : "gdal"));
  InputFile as_fitted = file;
  if (model != nullptr && file.variable.empty())
    as_fitted.variable = find_attribute(model->grid, attribute::kName);
  try {
    return plugin.open(as_fitted, each);
  } catch (const InvalidArgument&) {
    if (as_fitted.variable == file.variable) throw;
    return plugin.open(file, each);
  }
}

Input open_by_format(Format format, const InputFile& file, const std::vector<std::string>& each,
                     const ModelInfo* model, const std::function<void()>& keep_going) {
  if (!file.variable.empty() && (format == Format::table || format == Format::npy)) {
    throw InvalidArgument(fmt::format(
        "{} has no variables or bands to choose from; a table's column is chosen with --value",
        file.path.string()));
  }
  if (format == Format::table)
    return read_table(read_all(file.path), file, each, model, keep_going);
  if (!file.nodata.empty()) {
    throw InvalidArgument(fmt::format("--nodata: '{}' is not a number, and {} is not a table",
                                      file.nodata.front(), file.path.string()));
  }
  if (!file.coordinates.empty() || !file.value.empty()) {
    throw InvalidArgument(fmt::format(
        "{} is a grid, and has no columns to choose with --coords or --value", file.path.string()));
  }
  Input input;
  input.grid = input.file = format == Format::npy ? open_npy(file.path, each)
                                                  : open_with_plugin(format, file, each, model);
  input.info = input.grid->info();
  if (model != nullptr && !model->grid.shape.empty()) return input;
  if (std::optional<Places> places = input.file->places())
    list_points(input, std::move(*places), model == nullptr);
  return input;
}

Input read_array_of_positions(const Path& path, Format format, Index dims) {
  const std::unique_ptr<GridSource> array = format == Format::npy ? open_npy(path) : nullptr;
  const std::vector<Index> shape = array ? array->info().shape : std::vector<Index>{};
  if (shape.empty() || shape.size() > 2 || (shape.size() == 2 ? shape[1] : 1) != dims)
    throw InvalidArgument(
        fmt::format("{} must be a table, or a .npy array with {} columns", path.string(), dims));
  Input input;
  input.numbers.resize(dims);
  Index done = 0;
  for_each_window(*array, Box::of({{}, shape}), [&](const Box&, std::span<double> values) {
    for (const double x : values) input.numbers[done++ % dims].push_back(x);
  });
  input.points.count = shape[0];
  for (const std::vector<double>& column : input.numbers)
    input.points.coordinates.push_back({column.data()});
  return input;
}

}  // namespace

Input open_input(const InputFile& file, const std::vector<std::string>& each,
                 const ModelInfo* model, const std::function<void()>& keep_going,
                 const std::vector<std::string>& each_of_array) {
  Input input = open_unpacked(file, keep_going, [&](const InputFile& plain) {
    const Format format = detect_format(plain.path);
    return open_by_format(format, plain,
                          format == Format::table || each_of_array.empty() ? each : each_of_array,
                          model, keep_going);
  });
  if (model != nullptr) unwrap_points(input, model->grid);
  if (file.origin.empty()) return input;
  if (!input.file || !input.grid || input.file->chunking() || !input.info.axes.empty())
    throw InvalidArgument("an origin applies only to a .npy file or a matrix");
  if (file.origin.size() != input.info.shape.size())
    throw InvalidArgument(
        fmt::format("the origin must have {} coordinates", input.info.shape.size()));
  for (const double origin : file.origin) input.info.axes.push_back({"", origin});
  input.grid = std::make_shared<PlacedSource>(input.grid, input.info);
  return input;
}

bool is_reentrant_input(const Path& path) {
  const std::string head = head_of(path);
  const auto starts = [&](std::string_view magic) { return head.starts_with(magic); };
  if (std::ranges::any_of(
          std::array<std::string_view, 5>{kNpyMagic, "II*", "II+", {"MM\0", 3}, "\x89PNG"}, starts))
    return true;
  return extension_of(path) == ".csv" && detect_format(path) == Format::table;
}

Input open_positions(const InputFile& file, const ModelInfo& model) {
  Input input = open_unpacked(
      file, [] {},
      [&](const InputFile& plain) {
        const Format format = detect_format(plain.path);
        return format == Format::table
                   ? read_positions(read_all(plain.path), plain, model)
                   : read_array_of_positions(plain.path, format, std::ssize(model.grid.axes));
      });
  unwrap_points(input, model.grid);
  return input;
}

}  // namespace tilefit::detail
