// Opening Zarr through GDAL's arrays of many dimensions.
#include <cpl_string.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/io/common/axes.h"
#include "src/io/raster/source.h"

namespace tilefit::detail {
namespace {

using Array = std::unique_ptr<GDALMDArrayHS, decltype(&GDALMDArrayRelease)>;

std::string choose_array(GDALGroupH group, const InputFile& input) {
  char** listed = GDALGroupGetMDArrayNames(group, nullptr);
  const std::vector<std::string> names(listed, listed + CSLCount(listed));
  CSLDestroy(listed);
  std::vector<std::string> grids;
  for (const std::string& name : names) {
    const Array array(GDALGroupOpenMDArray(group, name.c_str(), nullptr), GDALMDArrayRelease);
    if (array && GDALMDArrayGetDimensionCount(array.get()) >= 2) grids.push_back(name);
  }
  if (grids.empty())
    throw Error(fmt::format("cannot read {}: it has no array of two or more dimensions",
                            input.path.string()));
  if (input.variable.empty() && grids.size() == 1) return grids.front();
  if (std::ranges::count(grids, input.variable) > 0) return input.variable;
  throw InvalidArgument(fmt::format("{} has the arrays {}; choose with --var", input.path.string(),
                                    fmt::join(grids, ", ")));
}

void add_zarr_axis(GDALDimensionH dimension, GridInfo& info) {
  const std::size_t length = GDALDimensionGetSize(dimension);
  info.shape.push_back(static_cast<Index>(length));
  Axis& axis = info.axes.emplace_back(Axis{GDALDimensionGetName(dimension)});
  const Array values(GDALDimensionGetIndexingVariable(dimension), GDALMDArrayRelease);
  if (!values || GDALMDArrayGetDimensionCount(values.get()) != 1 || length > 1U << 27U) return;
  const std::string units = GDALMDArrayGetUnit(values.get());
  if (!units.empty()) info.attributes[attribute::of_axis(axis.name, "units")] = units;
  axis.coordinates.resize(length);
  const GUInt64 start = 0;
  GDALExtendedDataTypeH type = GDALExtendedDataTypeCreate(GDT_Float64);
  if (GDALMDArrayRead(values.get(), &start, &length, nullptr, nullptr, type,
                      axis.coordinates.data(), nullptr, 0) == 0)
    axis.coordinates.clear();
  GDALExtendedDataTypeRelease(type);
  settle_axis(info, info.axes.size() - 1);
}

}  // namespace

Dataset open_zarr(GdalSession& session, const InputFile& input, GridInfo& info) {
  // Before 3.8, GDAL has only a draft of that version.
  if (exists(input.path / "zarr.json") && std::stoi(GDALVersionInfo("VERSION_NUM")) < 3080000) {
    throw Error(
        fmt::format("cannot read {}: Zarr 3 needs GDAL 3.8, and this is {}; save it with "
                    "zarr_format=2, or as NetCDF",
                    input.path.string(), GDALVersionInfo("RELEASE_NAME")));
  }
  const char* drivers[] = {"Zarr", nullptr};
  const Dataset store(
      GDALOpenEx(absolute(input.path).c_str(), GDAL_OF_MULTIDIM_RASTER | GDAL_OF_VERBOSE_ERROR,
                 drivers, nullptr, nullptr),
      GDALClose);
  session.check(store != nullptr, false);
  const std::unique_ptr<GDALGroupHS, decltype(&GDALGroupRelease)> root(
      GDALDatasetGetRootGroup(store.get()), GDALGroupRelease);
  session.check(root != nullptr, false);
  const std::string name = info.attributes[attribute::kName] = choose_array(root.get(), input);
  const Array array(GDALGroupOpenMDArray(root.get(), name.c_str(), nullptr), GDALMDArrayRelease);
  std::size_t dims = 0;
  GDALDimensionH* dimensions = GDALMDArrayGetDimensions(array.get(), &dims);
  for (std::size_t a = 0; a < dims; ++a) add_zarr_axis(dimensions[a], info);
  GDALReleaseDimensions(dimensions, dims);
  GUInt64* chunk = GDALMDArrayGetBlockSize(array.get(), &dims);
  info.attributes[kZarrChunk] = fmt::format("{}", fmt::join(chunk, chunk + dims, " "));
  CPLFree(chunk);
  Dataset bands(GDALMDArrayAsClassicDataset(array.get(), dims - 1, dims - 2), GDALClose);
  session.check(bands != nullptr, false);
  if (GDALGetSpatialRef(bands.get()) != nullptr)
    info.attributes[attribute::kCrs] = GDALGetProjectionRef(bands.get());
  Index slices = 1;
  for (std::size_t a = 0; a + 2 < dims; ++a) slices *= info.shape[a];
  if (slices != GDALGetRasterCount(bands.get()))
    throw Error(fmt::format("cannot read {}: GDAL does not give all its {} slices",
                            input.path.string(), slices));
  return bands;
}

}  // namespace tilefit::detail
