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

/// Where the first `count` directories of a TIFF file lie. Each ends with the place of the next.
std::vector<std::uint64_t> find_directories(const Path& path, std::size_t count) {
  const File file(path, File::Mode::read);
  const std::string head = file.read(0, 4);
  const auto number = [&](std::uint64_t at, std::size_t width) {
    std::string bytes = file.read(static_cast<std::int64_t>(at), width);
    if (head[0] == 'I') std::ranges::reverse(bytes);
    std::uint64_t value = 0;
    for (const char byte : bytes) value = value << 8 | static_cast<unsigned char>(byte);
    return value;
  };
  const bool is_big = number(2, 2) == 43;
  const std::size_t link = is_big ? 8 : 4;
  const std::size_t heading = is_big ? 8 : 2;
  const std::size_t entry = is_big ? 20 : 12;
  std::vector<std::uint64_t> places = {number(link, link)};
  while (places.size() < count)
    places.push_back(
        number(places.back() + heading + entry * number(places.back(), heading), link));
  return places;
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

Dataset open_dataset(GdalSession& session, const Path& path, GDALAccess access, const char* option,
                     const char* driver) {
  const std::vector<const char*> drivers =
      driver != nullptr ? std::vector<const char*>{driver, nullptr} : allowed_drivers();
  const char* options[] = {option, nullptr};
  const unsigned mode = access == GA_Update ? GDAL_OF_UPDATE : GDAL_OF_READONLY;
  Dataset dataset(GDALOpenEx(absolute(path).c_str(), GDAL_OF_RASTER | GDAL_OF_VERBOSE_ERROR | mode,
                             drivers.data(), options, nullptr),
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
    constexpr std::string_view kKey = "_NAME=GTIFF_DIR:";
    if (const std::size_t at = item.find(kKey); at != std::string_view::npos)
      directories_.push_back(std::stoul(std::string(item.substr(at + kKey.size()))) - 1);
  }
}

GDALDatasetH Pages::page(GdalSession& session, int number) {
  if (number == 0) return first_.get();
  if (number == last_number_) return last_.get();
  // Two handles that write must not hold changes at once.
  if (access_ == GA_Update) GDALFlushCache(first_.get());
  last_.reset();
  last_number_ = 0;
  // Given a number, GDAL would parse every directory before the page's. One that was written to may
  // have moved.
  const Path path = GDALGetDescription(first_.get());
  if (places_.empty() || (access_ == GA_Update && number <= furthest_)) {
    places_ = find_directories(path, directories_.back() + 1);
    furthest_ = 0;
  }
  furthest_ = std::max(furthest_, number);
  const std::string name =
      fmt::format("GTIFF_DIR:off:{}:{}", places_[directories_[number]], path.string());
  last_.reset(GDALOpen(name.c_str(), access_));
  session.check(last_ != nullptr, access_ == GA_Update);
  last_number_ = number;
  return last_.get();
}

}  // namespace tilefit::detail
