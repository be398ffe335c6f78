#include "src/io/raster/open.h"

#include <cpl_string.h>

namespace tilefit::detail {
namespace {

/// XYZ claims any table of numbers, and raw ones that look like it. The others would go to a
/// network.
std::vector<const char*> allowed_drivers() {
  constexpr std::array<std::string_view, 8> kLeftOut = {"XYZ",  "WMS",    "WMTS",   "WCS",
                                                        "HTTP", "OGCAPI", "STACIT", "STACTA"};
  std::vector<const char*> names;
  for (int i = 0; i < GDALGetDriverCount(); ++i) {
    const char* name = GDALGetDriverShortName(GDALGetDriver(i));
    if (std::ranges::count(kLeftOut, name) == 0) names.push_back(name);
  }
  names.push_back(nullptr);
  return names;
}

void add_files(GDALDatasetH dataset, std::vector<Path>& found) {
  const CPLStringList listed(GDALGetFileList(dataset));
  const bool is_mosaic = GDALGetDatasetDriver(dataset) == GDALGetDriverByName("VRT");
  for (int i = 0; i < listed.size(); ++i) {
    if (std::ranges::count(found, listed[i]) > 0) continue;
    found.emplace_back(listed[i]);
    std::error_code ignored;
    if (!is_mosaic || i == 0 || !is_regular_file(found.back(), ignored)) continue;
    const Dataset source(
        GDALOpenEx(listed[i], GDAL_OF_RASTER, allowed_drivers().data(), nullptr, nullptr),
        GDALClose);
    if (source) add_files(source.get(), found);
  }
}

}  // namespace

bool is_raster(const Path& path) {
  const GdalSession quiet("read", path);
  // Some drivers say yes to whatever they cannot rule out, so it is opened.
  const Dataset dataset(GDALOpenEx(absolute(path).c_str(), GDAL_OF_RASTER, allowed_drivers().data(),
                                   nullptr, nullptr),
                        GDALClose);
  return dataset != nullptr;
}

Dataset open_dataset(GdalSession& session, const Path& path, GDALAccess access,
                     const char* option) {
  const char* options[] = {option, nullptr};
  const unsigned mode = access == GA_Update ? GDAL_OF_UPDATE : GDAL_OF_READONLY;
  Dataset dataset(GDALOpenEx(absolute(path).c_str(), GDAL_OF_RASTER | GDAL_OF_VERBOSE_ERROR | mode,
                             allowed_drivers().data(), options, nullptr),
                  GDALClose);
  session.check(dataset != nullptr, false);
  return dataset;
}

std::vector<Path> files_of(GDALDatasetH dataset) {
  std::vector<Path> found;
  add_files(dataset, found);
  return found;
}

Pages::Pages(Dataset first, GDALAccess access) : access_(access), first_(std::move(first)) {
  char** items = GDALGetMetadata(first_.get(), "SUBDATASETS");
  for (const std::string_view item : std::span(items, CSLCount(items))) {
    if (const std::size_t at = item.find("_NAME=GTIFF_DIR:"); at != std::string_view::npos)
      names_.emplace_back(item.substr(item.find('=') + 1));
  }
}

GDALDatasetH Pages::page(GdalSession& session, int number) {
  if (number == 0) return first_.get();
  if (number == last_number_) return last_.get();
  // Two handles that write must not hold changes at once.
  if (access_ == GA_Update) GDALFlushCache(first_.get());
  last_.reset();
  last_number_ = 0;
  last_.reset(GDALOpen(names_[number].c_str(), access_));
  session.check(last_ != nullptr, access_ == GA_Update);
  last_number_ = number;
  // By its number, a page is found only by a walk through those before it.
  std::string& name = names_[number];
  const char* offset = GDALGetMetadataItem(GDALGetRasterBand(last_.get(), 1), "IFD_OFFSET", "TIFF");
  if (offset != nullptr && access_ == GA_ReadOnly && !name.starts_with("GTIFF_DIR:off:"))
    name =
        fmt::format("GTIFF_DIR:off:{}{}", offset, name.substr(name.find(':', name.find(':') + 1)));
  return last_.get();
}

}  // namespace tilefit::detail
