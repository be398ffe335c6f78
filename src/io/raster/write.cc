// Writing GeoTIFF and ESRI ASCII, and the gdal plugin's entry. The last two axes of a grid are the
// raster, and the others its bands.
#include <optional>

#include "src/io/common/axes.h"
#include "src/io/raster/source.h"
#include "src/io/raster/staging.h"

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
  return crs.empty() && !grid.axes.empty() && in_degrees(grid.axes.back()) &&
                 in_degrees(grid.axes[grid.axes.size() - 2])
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
  for (const Axis& axis : std::span(axes).last(2)) {
    refuse_if(!axis.coordinates.empty() || axis_attribute(grid, axis, axis_key::kOrder) == "none",
              "unevenly spaced coordinates");
  }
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

void place_raster(GDALDatasetH dataset, const GridInfo& info) {
  if (auto transform = transform_of(info)) GDALSetGeoTransform(dataset, transform->data());
  if (const std::string crs = crs_of(info); !crs.empty()) GDALSetProjection(dataset, crs.c_str());
  const std::vector<double> x = split_numbers(find_attribute(info, attribute::kControlPoints));
  std::vector<GDAL_GCP> points;
  char unnamed[] = "";
  for (std::size_t i = 0; i + 5 <= x.size(); i += 5)
    points.push_back({unnamed, unnamed, x[i], x[i + 1], x[i + 2], x[i + 3], x[i + 4]});
  if (!points.empty() && !transform_of(info)) {
    GDALSetGCPs(dataset, static_cast<int>(points.size()), points.data(),
                find_attribute(info, attribute::kControlCrs).c_str());
  }
  for (const auto& [key, value] : info.attributes) {
    if (key.starts_with(attribute::kRpc))
      GDALSetMetadataItem(dataset, key.substr(key.find(':') + 1).c_str(), value.c_str(), "RPC");
  }
}

void write_geotiff(GdalSession& session, GridSource& grid, Content content, const Path& path,
                   double nodata) {
  const GridInfo info = normalized(grid.info());
  const std::size_t y = info.shape.size() - 2;
  const std::optional<Codes> codes = codes_of(content);
  const bool flags = codes.has_value();
  const GDALDataType real = info.is_double ? GDT_Float64 : GDT_Float32;
  const char* options[] = {"INTERLEAVE=BAND", "BIGTIFF=IF_SAFER", "PHOTOMETRIC=MINISBLACK",
                           flags ? "COMPRESS=DEFLATE" : nullptr, nullptr};
  Dataset dataset(GDALCreate(GDALGetDriverByName("GTiff"), absolute(path).c_str(),
                             static_cast<int>(info.shape[y + 1]), static_cast<int>(info.shape[y]),
                             static_cast<int>(bands_of(info)), flags ? GDT_Byte : real, options),
                  GDALClose);
  session.check(dataset != nullptr);
  place_raster(dataset.get(), info);
  for (int number = 1; number <= bands_of(info); ++number) {
    GDALRasterBandH band = GDALGetRasterBand(dataset.get(), number);
    const auto own = [&](const char* key, const std::string& otherwise) {
      const auto found = info.attributes.find(attribute::of_band(number - 1, key));
      return found != info.attributes.end() ? found->second : otherwise;
    };
    GDALSetDescription(band, own(attribute::kName, "").c_str());
    if (flags) {
      GDALSetMetadataItem(band, "flag_values", join_numbers(codes->values).c_str(), nullptr);
      GDALSetMetadataItem(band, "flag_meanings", codes->meanings, nullptr);
    } else {
      GDALSetRasterNoDataValue(band, nodata);
      const std::string units = own(attribute::kUnits, find_attribute(info, attribute::kUnits));
      if (content != Content::scores) GDALSetRasterUnitType(band, units.c_str());
    }
  }
  Index written = 0;
  for_each_window(grid, Box::of({{}, info.shape}), [&](const Box& box, std::span<double> values) {
    const Window window = box.window(static_cast<int>(y + 2));
    const Index each = window.shape[y] * window.shape[y + 1];
    for (double& value : values) value = is_finite(value) ? value : nodata;
    for (Index at = 0; at < std::ssize(values); at += each, written += each) {
      GDALRasterBandH band = GDALGetRasterBand(
          dataset.get(), static_cast<int>(written / (info.shape[y] * info.shape[y + 1])) + 1);
      session.check(transfer(band, GF_Write, window, &values[at], GDT_Float64));
    }
  });
  dataset.reset();
  session.check(true);
}

/// That driver can only copy a raster, and its readers expect a number for nodata.
void write_ascii_grid(GdalSession& session, GridSource& grid, Content content,
                      const Staging& staging) {
  write_geotiff(session, grid, content, staging.draft(), -0x1p100);
  const Dataset draft(GDALOpen(staging.draft().c_str(), GA_Update), GDALClose);
  session.check(draft != nullptr);
  if (!transform_of(normalized(grid.info()))) {  // GDAL would put the first row at the bottom
    std::array<double, 6> top_down = {0, 1, 0, static_cast<double>(GDALGetRasterYSize(draft.get())),
                                      0, -1};
    GDALSetGeoTransform(draft.get(), top_down.data());
  }
  const char* options[] = {codes_of(content) ? nullptr : "SIGNIFICANT_DIGITS=17", nullptr};
  const Dataset written(GDALCreateCopy(GDALGetDriverByName("AAIGrid"), staging.path().c_str(),
                                       draft.get(), FALSE, options, nullptr, nullptr),
                        GDALClose);
  session.check(written != nullptr);
}

void write(GridSource& grid, Content content, const FileSource* /*input*/,
           const PendingFile& output, OutputSet& set) {
  GdalSession session("write", output.destination());
  const GdalSetting no_side_file("GDAL_PAM_ENABLED", "NO");
  const Staging staging(output);
  if (is_ascii(output.destination())) {
    write_ascii_grid(session, grid, content, staging);
  } else {
    write_geotiff(session, grid, content, staging.path(), kNan);
  }
  session.check(true);
  staging.deliver(set);
}

std::unique_ptr<FileSource> open_raster(const InputFile& input,
                                        const std::vector<std::string>& each) {
  return std::make_unique<RasterSource>(input, each);
}

}  // namespace
}  // namespace tilefit::detail

extern "C" const tilefit::detail::GridFormat tilefit_plugin{
    tilefit::detail::open_raster, tilefit::detail::check, tilefit::detail::write,
    tilefit::detail::is_raster};
