// A cleaned raster in its input's format. Where a file holds what GDAL would not write again, its
// bytes are copied, and the changed readings are overwritten there. Any other file is copied to a
// plain GeoTIFF, edited, and copied to its format with the input's settings, which keeps it
// compact.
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

bool is_lossy(GDALDatasetH input) {
  const std::string method = structure_item(input, "COMPRESSION");
  return method.find("JPEG") != std::string::npos || is_one_of(method, {"WEBP", "JXL"});
}

bool has_camera_tags(GDALDatasetH input) {
  return GDALGetMetadata(input, "EXIF") != nullptr || GDALGetMetadata(input, "xml:XMP") != nullptr;
}

/// A lossy method would change the good readings too.
std::vector<std::string> compression_options(GDALDatasetH input) {
  const std::string method = structure_item(input, "COMPRESSION");
  if (method.empty()) return {"COMPRESS=NONE"};
  std::vector<std::string> options = {"COMPRESS=" + (is_lossy(input) ? "DEFLATE" : method)};
  const std::string predictor = structure_item(input, "PREDICTOR");
  if (!predictor.empty() && predictor != "1") options.push_back("PREDICTOR=" + predictor);
  return options;
}

void note_change(GDALDatasetH copy, const std::string& line) {
  const char* before = GDALGetMetadataItem(copy, "history", nullptr);
  GDALSetMetadataItem(copy, "history", (before != nullptr ? before + ("\n" + line) : line).c_str(),
                      nullptr);
}

void drop_statistics(GDALDatasetH copy) {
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

void refresh_overviews(GdalSession& session, GDALDatasetH copy) {
  for (int number = 1; number <= GDALGetRasterCount(copy); ++number) {
    GDALRasterBandH band = GDALGetRasterBand(copy, number);
    std::vector<GDALRasterBandH> overviews(GDALGetOverviewCount(band));
    for (int i = 0; i < std::ssize(overviews); ++i) overviews[i] = GDALGetOverview(band, i);
    if (overviews.empty()) continue;
    session.check(GDALRegenerateOverviews(band, static_cast<int>(overviews.size()),
                                          overviews.data(), "NEAREST", nullptr,
                                          nullptr) == CE_None);
  }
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

bool RasterSource::is_edited_in_place() const {
  if (driver_ == "GTiff")
    return !is_lossy(dataset_) && (pages_->count() > 1 || has_camera_tags(dataset_));
  return driver_ == "EHdr" || (driver_ == "ENVI" && CPLFetchBool(GDALGetMetadata(dataset_, "ENVI"),
                                                                 "file_compression", false) == 0);
}

std::vector<std::pair<Path, Path>> RasterSource::copied_beside(const Path& destination) const {
  std::vector<std::pair<Path, Path>> copies;
  for (const Path& side : files_of(dataset_)) {
    const std::string name = side.filename();
    const std::string own = path_.filename();
    // Overviews and statistics would still show the faults.
    if (name == own || name.find(".ovr", path_.stem().native().size()) != std::string::npos ||
        is_one_of(extension_of(side), {".sta", ".stx"}))
      continue;
    copies.emplace_back(side, name.starts_with(own + '.')
                                  ? Path(destination) += name.substr(own.size())
                                  : Path(destination).replace_extension(side.extension()));
  }
  return copies;
}

std::vector<Path> RasterSource::plan_copy(const Path& destination) const {
  const GdalSession quiet("read", path_);
  if (pages_->count() > 1 && !is_edited_in_place()) {
    throw InvalidArgument(
        fmt::format("the pages of {} are compressed with loss, so a copy would change good "
                    "readings: use .npy or .nc",
                    path_.string()));
  }
  std::vector<Path> written;
  for (const auto& [from, to] : copied_beside(destination)) {
    if (is_edited_in_place() || is_one_of(extension_of(to), {".hdr", ".prj"}))
      written.push_back(to);
  }
  return written;
}

void RasterSource::edit_bands(GdalSession& session, Pages& copy, const Changes& changes) const {
  std::string stored;
  for_each_change(changes, chunking(), [&](const Box& box, std::span<double> values) {
    each_band(box, [&](const Band& band, const Window& window, Index offset) {
      const auto own =
          values.subspan(offset, window.shape.back() * window.shape[window.shape.size() - 2]);
      GDALDatasetH page = copy.page(session, band.page);
      GDALRasterBandH target = GDALGetRasterBand(page, band.number);
      const GDALDataType type = GDALGetRasterDataType(target);
      stored.resize(own.size() * GDALGetDataTypeSizeBytes(type));
      session.check(transfer(target, GF_Read, window, stored.data(), type));
      band.packing.apply(own, changes, stored.data());
      session.check(transfer(target, GF_Write, window, stored.data(), type));
      // Where bands share a mask, a gap that is filled in one may still be a gap in the next.
      if (GDALGetRasterCount(page) > (alpha_ > 0 ? 2 : 1)) return;
      if (alpha_ > 0) uncover(session, GDALGetRasterBand(page, alpha_), window, own);
      if (band.page == 0 && GDALGetMaskFlags(target) == GMF_PER_DATASET)
        uncover(session, GDALGetMaskBand(target), window, own);
    });
  });
}

void RasterSource::edit_in_place(GdalSession& session, const Changes& changes,
                                 const Staging& staging) const {
  copy_file_to(path_, staging.path(), staging.destination());
  for (const auto& [from, to] : copied_beside(staging.path()))
    copy_file_to(from, to, staging.destination());
  Pages copy(
      open_dataset(session, staging.path(), GA_Update,
                   driver_ == "GTiff" ? "IGNORE_COG_LAYOUT_BREAK=YES" : nullptr, driver_.c_str()),
      GA_Update);
  edit_bands(session, copy, changes);
  if (copy.count() > 1) return;
  drop_statistics(copy.page(session, 0));
  refresh_overviews(session, copy.page(session, 0));
}

void RasterSource::write_copy(GdalSession& session, const Changes& changes,
                              const Staging& staging) const {
  const GdalSetting masks("GDAL_TIFF_INTERNAL_MASK", "YES");
  GDALDatasetH input = dataset_;
  const bool is_tiff = driver_ == "GTiff";
  std::vector<std::string> options = layout_options(input, is_tiff);
  copy_raster(session, "GTiff", input, staging.draft(), options);
  Pages pages(open_dataset(session, staging.draft(), GA_Update), GA_Update);
  edit_bands(session, pages, changes);
  GDALDatasetH draft = pages.page(session, 0);
  if (is_tiff) {
    note_change(draft, changes.history);
    drop_statistics(draft);
    if (has_camera_tags(input))
      changes.warnings.emplace_back("a copy of a lossy TIFF does not keep its EXIF and GPS tags");
    rebuild_overviews(session, input, draft);
    for (const std::string& option : compression_options(input)) options.push_back(option);
    if (GDALGetOverviewCount(GDALGetRasterBand(input, 1)) > 0 ||
        structure_item(input, "LAYOUT") == "COG")
      options.emplace_back("COPY_SRC_OVERVIEWS=YES");
  } else {
    options.clear();
  }
  GDALFlushCache(draft);
  copy_raster(session, driver_, draft, staging.path(), options);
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
    is_edited_in_place() ? edit_in_place(session, changes, staging)
                         : write_copy(session, changes, staging);
  }
  session.check(true);
  staging.deliver(set);
  return true;
}

}  // namespace tilefit::detail
