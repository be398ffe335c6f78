// A cleaned raster in its input's format. GDAL copies the input to a plain GeoTIFF, the changed
// readings are overwritten there, and that is copied to the format with the input's settings.
#include <cpl_string.h>

#include "src/io/raster/source.h"
#include "src/io/raster/staging.h"

namespace tilefit::detail {
namespace {

bool is_one_of(const std::string& word, std::initializer_list<std::string_view> words) {
  return std::ranges::find(words, word) != words.end();
}

Dataset copy_raster(GdalSession& session, const std::string& driver, GDALDatasetH from,
                    const Path& to, const std::vector<std::string>& options) {
  std::vector<const char*> list;
  list.reserve(options.size() + 1);
  for (const std::string& option : options) list.push_back(option.c_str());
  list.push_back(nullptr);
  Dataset copy(GDALCreateCopy(GDALGetDriverByName(driver.c_str()), to.c_str(), from, FALSE,
                              list.data(), nullptr, nullptr),
               GDALClose);
  session.check(copy != nullptr);
  return copy;
}

/// For a GeoTIFF that is laid out like `input`, and not yet compressed.
std::vector<std::string> layout_options(GDALDatasetH input, bool is_tiff) {
  GDALRasterBandH band = GDALGetRasterBand(input, 1);
  std::vector<std::string> options = {
      "BIGTIFF=IF_SAFER",
      structure_item(input, "INTERLEAVE") == "BAND" ? "INTERLEAVE=BAND" : "INTERLEAVE=PIXEL"};
  if (structure_item(band, "PIXELTYPE") == "SIGNEDBYTE")
    options.emplace_back("PIXELTYPE=SIGNEDBYTE");
  int columns = 0;
  int rows = 0;
  GDALGetBlockSize(band, &columns, &rows);
  if (is_tiff) options.push_back(fmt::format("BLOCKYSIZE={}", rows));
  if (is_tiff && columns % 16 == 0 && rows % 16 == 0 &&
      (columns != GDALGetRasterXSize(input) || rows == columns))
    options.insert(options.end(), {"TILED=YES", fmt::format("BLOCKXSIZE={}", columns)});
  return options;
}

/// A lossy method would change the good readings too.
std::vector<std::string> compression_options(GDALDatasetH input) {
  const std::string method = structure_item(input, "COMPRESSION");
  if (method.empty()) return {"COMPRESS=NONE"};
  const bool lossy = method.find("JPEG") != std::string::npos || is_one_of(method, {"WEBP", "JXL"});
  std::vector<std::string> options = {"COMPRESS=" + (lossy ? "DEFLATE" : method)};
  const std::string predictor = structure_item(input, "PREDICTOR");
  if (!predictor.empty() && predictor != "1") options.push_back("PREDICTOR=" + predictor);
  return options;
}

void note_change(GDALDatasetH copy, const std::string& line) {
  const char* before = GDALGetMetadataItem(copy, "history", nullptr);
  GDALSetMetadataItem(copy, "history", (before != nullptr ? before + ("\n" + line) : line).c_str(),
                      nullptr);
  for (int number = 1; number <= GDALGetRasterCount(copy); ++number) {
    GDALRasterBandH band = GDALGetRasterBand(copy, number);
    char** items = GDALGetMetadata(band, nullptr);
    for (const std::string& item : std::vector<std::string>(items, items + CSLCount(items))) {
      if (item.starts_with("STATISTICS_"))
        GDALSetMetadataItem(band, item.substr(0, item.find('=')).c_str(), nullptr, nullptr);
    }
  }
}

/// The input's would still show the faults.
void rebuild_overviews(GdalSession& session, GDALDatasetH input, GDALDatasetH copy) {
  GDALRasterBandH band = GDALGetRasterBand(input, 1);
  const double side = std::max(GDALGetRasterBandXSize(band), GDALGetRasterBandYSize(band));
  std::vector<int> factors;
  const char* method = nullptr;
  for (int i = 0; i < GDALGetOverviewCount(band); ++i) {
    GDALRasterBandH overview = GDALGetOverview(band, i);
    factors.push_back(static_cast<int>(std::lround(
        side / std::max(GDALGetRasterBandXSize(overview), GDALGetRasterBandYSize(overview)))));
    method = GDALGetMetadataItem(overview, "RESAMPLING", nullptr);
  }
  if (factors.empty()) return;
  session.check(GDALBuildOverviews(copy, method != nullptr ? method : "NEAREST",
                                   static_cast<int>(factors.size()), factors.data(), 0, nullptr,
                                   nullptr, nullptr) == CE_None);
}

/// Makes the cells that get a value valid in a mask or an alpha band.
void uncover(GdalSession& session, GDALRasterBandH mask, const Window& window,
             std::span<const double> values) {
  std::vector<double> cover(values.size());
  session.check(transfer(mask, GF_Read, window, cover.data(), GDT_Float64));
  const double opaque = GDALGetRasterDataType(mask) == GDT_UInt16 ? 65535 : 255;
  for (std::size_t i = 0; i < cover.size(); ++i)
    cover[i] = cover[i] == 0 && is_finite(values[i]) ? opaque : cover[i];
  session.check(transfer(mask, GF_Write, window, cover.data(), GDT_Float64));
}

}  // namespace

bool RasterSource::is_copied_to(const Path& destination) const {
  const std::string extension = extension_of(destination);
  if (driver_ == "GTiff" && is_one_of(extension, {".tif", ".tiff"})) return true;
  if (driver_ == "AAIGrid" && extension == ".asc") return true;
  return extension == extension_of(path_) &&
         is_one_of(driver_, {"GTiff", "AAIGrid", "PNG", "PNM", "ENVI", "EHdr", "HFA", "GS7BG"});
}

bool RasterSource::has_missing_value() const {
  return std::ranges::all_of(bands_, [&](const Band& band) {
    return driver_ == "AAIGrid" ? band.packing.marker.has_value()
                                : band.packing.has_missing_value();
  });
}

void RasterSource::edit_bands(GdalSession& session, GDALDatasetH copy,
                              const Changes& changes) const {
  const auto twin = [&](GDALRasterBandH band) {
    return GDALGetRasterBand(copy, GDALGetBandNumber(band));
  };
  std::string stored;
  for_each_change(changes, chunking(), [&](const Box& box, std::span<double> values) {
    each_band(box, [&](const Band& band, const Window& window, Index offset) {
      const auto own =
          values.subspan(offset, window.shape.back() * window.shape[window.shape.size() - 2]);
      GDALRasterBandH target = twin(band.handle);
      const GDALDataType type = GDALGetRasterDataType(band.handle);
      stored.resize(own.size() * GDALGetDataTypeSizeBytes(type));
      session.check(transfer(target, GF_Read, window, stored.data(), type));
      band.packing.apply(own, changes, stored.data());
      session.check(transfer(target, GF_Write, window, stored.data(), type));
      // Where bands share a mask, a gap that is filled in one may still be a gap in the next.
      if (GDALGetRasterCount(copy) > (alpha_ != nullptr ? 2 : 1)) return;
      if (alpha_ != nullptr) uncover(session, twin(alpha_), window, own);
      if (GDALGetMaskFlags(target) == GMF_PER_DATASET)
        uncover(session, GDALGetMaskBand(target), window, own);
    });
  });
}

void RasterSource::write_copy(GdalSession& session, const Changes& changes,
                              const Staging& staging) const {
  const GdalSetting masks("GDAL_TIFF_INTERNAL_MASK", "YES");
  GDALDatasetH input = dataset_.get();
  const bool is_tiff = driver_ == "GTiff";
  std::vector<std::string> options = layout_options(input, is_tiff);
  copy_raster(session, "GTiff", input, staging.draft(), options);
  const Dataset draft(GDALOpen(staging.draft().c_str(), GA_Update), GDALClose);
  session.check(draft != nullptr);
  edit_bands(session, draft.get(), changes);
  if (is_tiff) {
    note_change(draft.get(), changes.history);
    rebuild_overviews(session, input, draft.get());
    for (const std::string& option : compression_options(input)) options.push_back(option);
    if (GDALGetOverviewCount(GDALGetRasterBand(input, 1)) > 0 ||
        structure_item(input, "LAYOUT") == "COG")
      options.emplace_back("COPY_SRC_OVERVIEWS=YES");
  } else {
    const std::string order = structure_item(input, "INTERLEAVE");
    options.clear();
    if (driver_ == "ENVI")
      options.emplace_back(order == "PIXEL"
                               ? "INTERLEAVE=BIP"
                               : (order == "LINE" ? "INTERLEAVE=BIL" : "INTERLEAVE=BSQ"));
  }
  GDALFlushCache(draft.get());
  copy_raster(session, driver_, draft.get(), staging.path(), options);
}

bool RasterSource::write_changed(const Changes& changes, const PendingFile& output,
                                 OutputSet& set) {
  GdalSession session("write", output.destination());
  const Staging staging(output);
  if (driver_ == "AAIGrid") {
    File copy(staging.path(), File::Mode::create, output.destination());
    edit_ascii_grid(path_, changes, bands_.front().packing, copy);
    if (const Path beside = Path(path_).replace_extension(".prj"); exists(beside))
      copy_file_to(beside, staging.path().replace_extension(".prj"), output.destination());
  } else {
    if (const std::optional<Chunking> chunks = chunking())
      set_cache(2 * chunks->bytes + 32 * kWriteWindow);
    write_copy(session, changes, staging);
  }
  session.check(true);
  staging.deliver(set);
  return true;
}

}  // namespace tilefit::detail
