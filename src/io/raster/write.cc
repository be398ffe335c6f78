// Writing GeoTIFF and ESRI ASCII, and the gdal plugin's entry. The last two axes of a grid are the
// raster, and the others its bands.
#include <optional>

#include "src/io/raster/session.h"

namespace tilefit::detail {
namespace {

bool is_ascii(const Path& destination) { return extension_of(destination) == ".asc"; }

Index bands_of(const GridInfo& grid) {
  return Box::of({{}, {grid.shape.begin(), grid.shape.end() - 2}}).volume();
}

std::string axis_attribute(const GridInfo& grid, const Axis& axis, const char* key) {
  return find_attribute(grid, attribute::of_axis(axis.name, key));
}

std::optional<std::array<double, 6>> transform_of(const GridInfo& grid) {
  const std::vector<double> stored = split_numbers(find_attribute(grid, attribute::kGeoTransform));
  if (stored.size() == 6)
    return {{stored[0], stored[1], stored[2], stored[3], stored[4], stored[5]}};
  const std::vector<Axis> axes = normalized(grid).axes;
  const Axis& down = axes[axes.size() - 2];
  const Axis& across = axes.back();
  if (down.origin == 0 && down.step == 1 && across.origin == 0 && across.step == 1) return {};
  const double left = across.origin - across.step / 2;
  const double top = down.origin - down.step / 2;
  const bool x_first = axis_attribute(grid, down, "units") == "degrees_east" ||
                       axis_attribute(grid, down, "axis") == "X";
  if (x_first) return {{top, 0, down.step, left, across.step, 0}};
  return {{left, across.step, 0, top, 0, down.step}};
}

std::string crs_of(const GridInfo& grid) {
  std::string crs = find_attribute(grid, attribute::kCrs);
  const auto in_degrees = [&](const Axis& axis) {
    return axis_attribute(grid, axis, "units").starts_with("degrees_");
  };
  return crs.empty() && in_degrees(grid.axes.back()) && in_degrees(grid.axes[grid.axes.size() - 2])
             ? SRS_WKT_WGS84_LAT_LONG
             : crs;
}

void check(const GridInfo& grid, const Path& destination) {
  const auto refuse_if = [&](bool condition, const char* what) {
    if (condition)
      throw InvalidArgument(
          fmt::format("{} cannot hold {}: use .nc or .npy", destination.string(), what));
  };
  refuse_if(grid.shape.size() < 2, "a grid of one dimension");
  const std::vector<Axis> axes = normalized(grid).axes;
  refuse_if(!axes.back().coordinates.empty() || !axes[axes.size() - 2].coordinates.empty(),
            "unevenly spaced coordinates");
  refuse_if(bands_of(grid) > (is_ascii(destination) ? 1 : 65535), "so many slices");
  refuse_if(
      *std::max_element(grid.shape.begin(), grid.shape.end()) > std::numeric_limits<int>::max(),
      "so long an axis");
  const bool only_cf =
      crs_of(grid).empty() &&
      !find_attribute(grid, std::string(attribute::kMapping) + "grid_mapping_name").empty();
  refuse_if(only_cf, "a reference system that is given only as CF attributes");
  const auto transform = transform_of(grid);
  refuse_if(is_ascii(destination) && transform && ((*transform)[2] != 0 || (*transform)[4] != 0),
            "a rotated grid");
}

void write_geotiff(GdalSession& session, GridSource& grid, Content content, const Path& path,
                   double nodata) {
  const GridInfo info = grid.info();
  const std::size_t y = info.shape.size() - 2;
  const bool flags = content == Content::flags;
  const GDALDataType real = info.is_double ? GDT_Float64 : GDT_Float32;
  const char* options[] = {"INTERLEAVE=BAND", "BIGTIFF=IF_SAFER", "PHOTOMETRIC=MINISBLACK",
                           flags ? "COMPRESS=DEFLATE" : nullptr, nullptr};
  std::filesystem::remove(path);  // or GDAL would try to open it first
  Dataset dataset(GDALCreate(GDALGetDriverByName("GTiff"), absolute(path).c_str(),
                             static_cast<int>(info.shape[y + 1]), static_cast<int>(info.shape[y]),
                             static_cast<int>(bands_of(info)), flags ? GDT_Byte : real, options),
                  GDALClose);
  session.check(dataset != nullptr);
  if (auto transform = transform_of(info)) GDALSetGeoTransform(dataset.get(), transform->data());
  if (const std::string crs = crs_of(info); !crs.empty())
    GDALSetProjection(dataset.get(), crs.c_str());
  for (int number = 1; number <= bands_of(info); ++number) {
    GDALRasterBandH band = GDALGetRasterBand(dataset.get(), number);
    if (flags) {
      GDALSetMetadataItem(band, "flag_values", "0 1 2 3", nullptr);
      GDALSetMetadataItem(band, "flag_meanings", "kept faulty missing unjudged", nullptr);
    } else {
      GDALSetRasterNoDataValue(band, nodata);
      GDALSetRasterUnitType(band, find_attribute(info, attribute::kUnits).c_str());
    }
  }
  Index written = 0;
  for_each_window(grid, Box::of({{}, info.shape}), [&](const Box& box, std::span<double> values) {
    const auto width = static_cast<int>(box.extents()[y + 1]);
    const auto height = static_cast<int>(box.extents()[y]);
    for (double& value : values) value = is_finite(value) ? value : nodata;
    for (Index at = 0; at < std::ssize(values);
         at += Index{width} * height, written += Index{width} * height) {
      GDALRasterBandH band = GDALGetRasterBand(
          dataset.get(), static_cast<int>(written / (info.shape[y] * info.shape[y + 1])) + 1);
      session.check(GDALRasterIO(band, GF_Write, static_cast<int>(box.lo[y + 1]),
                                 static_cast<int>(box.lo[y]), width, height, &values[at], width,
                                 height, GDT_Float64, 0, 0) == CE_None);
    }
  });
  dataset.reset();
  session.check(true);
}

std::string write(GridSource& grid, Content content, const PendingFile& output) {
  GdalSession session("write", output.destination());
  CPLSetThreadLocalConfigOption("GDAL_PAM_ENABLED", "NO");  // no side files under the hidden name
  const std::shared_ptr<void> restore(
      nullptr, [](void*) { CPLSetThreadLocalConfigOption("GDAL_PAM_ENABLED", nullptr); });
  if (!is_ascii(output.destination())) {
    write_geotiff(session, grid, content, output.path(), kNan);
    return {};
  }
  // That driver can only copy a raster, and its readers expect a number for nodata.
  const PendingFile copy(output.destination());
  write_geotiff(session, grid, content, copy.path(), -0x1p100);
  const Dataset source(GDALOpen(absolute(copy.path()).c_str(), GA_ReadOnly), GDALClose);
  session.check(source != nullptr);
  const char* options[] = {content == Content::flags ? nullptr : "SIGNIFICANT_DIGITS=17", nullptr};
  std::filesystem::remove(output.path());
  Dataset written(GDALCreateCopy(GDALGetDriverByName("AAIGrid"), absolute(output.path()).c_str(),
                                 source.get(), FALSE, options, nullptr, nullptr),
                  GDALClose);
  const bool ok = written != nullptr;
  written.reset();
  const Path beside = Path(output.path()).replace_extension(".prj");
  std::string projection =
      exists(beside) ? File(beside, File::Mode::read).read(0, file_size(beside)) : "";
  std::filesystem::remove(beside);
  session.check(ok);
  return projection;
}

}  // namespace
}  // namespace tilefit::detail

extern "C" const tilefit::detail::GridFormat tilefit_plugin{
    tilefit::detail::open_raster, tilefit::detail::check, tilefit::detail::write};
