// What the readers and writers of grids have in common.
#pragma once

#include <memory>

#include "src/base/file.h"
#include "src/geometry/space.h"
#include "tilefit/files.h"

namespace tilefit::detail {

enum class Content { fitted, flags, cleaned, deltas };

/// Keys of GridInfo::attributes.
namespace attribute {
constexpr const char* kName = "name";  // of the variable, band or column
constexpr const char* kUnits = "units";
constexpr const char* kLongName = "long_name";
constexpr const char* kCrs = "crs";                    // as WKT
constexpr const char* kGeoTransform = "geotransform";  // GDAL's six numbers
constexpr const char* kShape = "shape";       // as stored, where axes of length 1 were dropped
constexpr const char* kType = "type";         // NumPy's, such as "u2"
constexpr const char* kStack = "stack";       // the axis whose slices are unrelated
constexpr const char* kMapping = "mapping:";  // + the name of a CF grid mapping's text attribute
constexpr const char* kMappingNumbers = "mapping numbers:";
/// Of one axis: a CF attribute, or "values" for coordinates that are only nearly even.
inline std::string of_axis(const std::string& axis, const std::string& key) {
  return "axis:" + axis + ":" + key;
}
}  // namespace attribute

std::string find_attribute(const GridInfo& grid, const std::string& key);
std::string join_numbers(std::span<const double> numbers);
std::vector<double> split_numbers(std::string_view text);

/// Drops axes of length 1, the first ones first, until at most four are left, and notes the shape.
/// Returns the axes that stay.
std::vector<int> squeeze(GridInfo& grid, const Path& path);

/// The lower-case extension, with its dot.
std::string extension_of(const Path& path);

/// The most readings that a writer holds at once.
constexpr Index kWriteWindow = Index{1} << 19;

/// What the GDAL and the netCDF plugins export.
struct GridFormat {
  std::unique_ptr<GridSource> (*open)(const InputFile& input);
  /// Throws if the format cannot hold the grid.
  void (*check)(const GridInfo& grid, const Path& destination);
  /// Returns the text of a .prj file, if the format wants one beside it.
  std::string (*write)(GridSource& grid, Content content, const PendingFile& output);
};

const GridFormat& grid_format(const std::string& plugin);

/// Calls visit(window, values) for all of a grid, a piece at a time, with the values as doubles.
void for_each_window(GridSource& grid, const Box& part,
                     const std::function<void(const Box&, std::span<double>)>& visit);

}  // namespace tilefit::detail
