// Reading rasters.
#include <cpl_string.h>

#include "src/io/raster/source.h"
#include "src/io/raster/staging.h"

namespace tilefit::detail {
namespace {

/// NumPy's name.
std::string type_of(GDALRasterBandH band) {
  const GDALDataType type = GDALGetRasterDataType(band);
  const bool is_signed =
      GDALDataTypeIsSigned(type) != 0 || structure_item(band, "PIXELTYPE") == "SIGNEDBYTE";
  return fmt::format("{}{}", GDALDataTypeIsInteger(type) == 0 ? 'f' : (is_signed ? 'i' : 'u'),
                     GDALGetDataTypeSizeBytes(type));
}

std::string units_of(GDALRasterBandH band) {
  const char* given = GDALGetMetadataItem(band, "GRIB_UNIT", nullptr);
  std::string units = given != nullptr ? given : GDALGetRasterUnitType(band);
  if (units.starts_with('[') && units.ends_with(']')) return units.substr(1, units.size() - 2);
  return units;
}

std::string gps_of(GDALDatasetH dataset) {
  std::string place;
  for (const char* key :
       {"EXIF_GPSLatitude", "EXIF_GPSLatitudeRef", "EXIF_GPSLongitude", "EXIF_GPSLongitudeRef"}) {
    for (const char* domain : {"EXIF", ""}) {
      if (const char* item = GDALGetMetadataItem(dataset, key, domain)) (place += item) += ' ';
    }
  }
  return place;
}

void note_control_points(GDALDatasetH dataset, GridInfo& info) {
  std::vector<double> numbers;
  for (const GDAL_GCP& point : std::span(GDALGetGCPs(dataset), GDALGetGCPCount(dataset)))
    numbers.insert(numbers.end(),
                   {point.dfGCPPixel, point.dfGCPLine, point.dfGCPX, point.dfGCPY, point.dfGCPZ});
  if (!numbers.empty()) {
    info.attributes[attribute::kControlPoints] = join_numbers(numbers);
    info.attributes[attribute::kControlCrs] = GDALGetGCPProjection(dataset);
  }
  char** items = GDALGetMetadata(dataset, "RPC");
  for (const std::string item : std::span(items, CSLCount(items)))
    info.attributes[attribute::kRpc + item.substr(0, item.find('='))] =
        item.substr(item.find('=') + 1);
}

}  // namespace

RasterSource::RasterSource(const InputFile& input, const std::vector<std::string>& each)
    : path_(input.path) {
  GdalSession session("read", path_);
  if (is_directory(path_)) {
    driver_ = "Zarr";
    dataset_ = pages_.emplace(open_zarr(session, input, info_)).page(session, 0);
    for (int number = 1; number <= GDALGetRasterCount(dataset_); ++number)
      add_band(0, GDALGetRasterBand(dataset_, number));
  } else {
    open_raster(session);
    choose_bands(session, input.variable);
    if (bands_.size() > 1) {
      info_.shape = {std::ssize(bands_)};
      info_.axes = {{"band", 1}};
      info_.attributes[attribute::kStack] = "band";
    }
    info_.shape.push_back(GDALGetRasterYSize(dataset_));
    info_.shape.push_back(GDALGetRasterXSize(dataset_));
    describe_place();
  }
  reduce_to_grid(info_, each, path_);
  stored_.emplace(info_);
  describe_bands();
}

void RasterSource::open_raster(GdalSession& session) {
  const auto open = [&](const char* option) {
    dataset_ = pages_.emplace(open_dataset(session, path_, GA_ReadOnly, option)).page(session, 0);
  };
  open(nullptr);
  driver_ = GDALGetDriverShortName(GDALGetDatasetDriver(dataset_));
  if (driver_ != "AAIGrid" && driver_ != "GRASSASCIIGrid") return;
  // By themselves, these drivers keep only 32 bits of a number.
  is_whole_text_ = is_whole_type(type_of(GDALGetRasterBand(dataset_, 1)));
  const GdalSetting wide("GRASSASCIIGRID_DATATYPE", "Float64");
  open(driver_ == "AAIGrid" ? "DATATYPE=Float64" : nullptr);
}

void RasterSource::choose_bands(GdalSession& session, const std::string& wanted) {
  const int count = GDALGetRasterCount(dataset_);
  if (count == 0)
    throw Error(
        fmt::format("cannot read {}: it has no band; extract a subdataset with gdal_translate",
                    path_.string()));
  const auto shape_of = [](GDALDatasetH page) {
    return std::array{GDALGetRasterXSize(page), GDALGetRasterYSize(page), GDALGetRasterCount(page)};
  };
  int slices = 0;
  for (int page = 0; page < pages_->count(); ++page) {
    GDALDatasetH image = pages_->page(session, page);
    for (int number = 1; number <= count && shape_of(image) == shape_of(dataset_); ++number) {
      GDALRasterBandH band = GDALGetRasterBand(image, number);
      const bool is_mask = count > 1 && GDALGetRasterColorInterpretation(band) == GCI_AlphaBand;
      ++slices;
      if (wanted.empty() ? !is_mask
                         : wanted == std::to_string(slices) || wanted == GDALGetDescription(band)) {
        add_band(page, band);
      } else if (is_mask && page == 0) {
        alpha_ = number;
      }
    }
  }
  if (const int others = pages_->count() - slices / count; others > 0) {
    warnings_.push_back(
        fmt::format("{} of its {} pages differ in size from the first, and are not fitted", others,
                    pages_->count()));
  }
  if (bands_.empty())
    throw InvalidArgument(
        fmt::format("{} has no band '{}': its bands are 1 to {}", path_.string(), wanted, slices));
  if (!wanted.empty()) info_.attributes[attribute::kName] = wanted;
}

void RasterSource::add_band(int page, GDALRasterBandH band) {
  if (GDALDataTypeIsComplex(GDALGetRasterDataType(band)) != 0)
    throw Error(fmt::format("cannot read {}: it holds complex numbers", path_.string()));
  Packing packing{is_whole_text_ ? "i8" : type_of(band), GDALGetRasterScale(band, nullptr),
                  GDALGetRasterOffset(band, nullptr)};
  int has_marker = 0;
  const double marker = GDALGetRasterNoDataValue(band, &has_marker);
  if (has_marker != 0) packing.marker = marker;
  bands_.push_back(
      {page, GDALGetBandNumber(band), packing, GDALGetDescription(band), units_of(band)});
}

void RasterSource::describe_bands() {
  // The finest step holds for all. A coarser one shows in its own slice's readings.
  info_.resolution = HUGE_VAL;
  const std::string units = bands_.front().units;
  if (!units.empty()) info_.attributes[attribute::kUnits] = units;
  for (std::size_t b = 0; b < bands_.size(); ++b) {
    const Packing& packing = bands_[b].packing;
    info_.is_double = info_.is_double || packing.scale != 1 || packing.offset != 0 ||
                      (packing.type != "f4" && width_of_type(packing.type) > 2);
    info_.resolution =
        std::min(info_.resolution, is_whole_type(packing.type) ? std::abs(packing.scale) : 0);
    const std::string& own = bands_[b].units;
    const std::string& name = bands_[b].name;
    if (own != units) info_.attributes[attribute::of_band(b, attribute::kUnits)] = own;
    if (!name.empty()) info_.attributes[attribute::of_band(b, attribute::kName)] = name;
  }
}

void RasterSource::describe_place() {
  std::array<double, 6> transform{};
  const bool placed = GDALGetGeoTransform(dataset_, transform.data()) == CE_None;
  if (placed) info_.attributes[attribute::kGeoTransform] = join_numbers(transform);
  OGRSpatialReferenceH reference = GDALGetSpatialRef(dataset_);
  if (reference != nullptr) info_.attributes[attribute::kCrs] = GDALGetProjectionRef(dataset_);
  note_control_points(dataset_, info_);
  if (const std::string gps = gps_of(dataset_); !gps.empty())
    info_.attributes[attribute::kGps] = gps;
  if (!placed || transform[2] != 0 ||
      transform[4] != 0) {  // a rotated grid is fitted by its indices
    info_.axes.push_back({"row"});
    info_.axes.push_back({"column"});
    return;
  }
  info_.axes.push_back({"y", transform[3] + transform[5] / 2, transform[5]});
  info_.axes.push_back({"x", transform[0] + transform[1] / 2, transform[1]});
  const bool geographic = reference != nullptr && OSRIsGeographic(reference) != 0;
  const bool metres =
      reference != nullptr && !geographic && OSRGetLinearUnits(reference, nullptr) == 1;
  const auto describe = [&](const std::string& axis, const char* letter, const char* angle,
                            const char* degrees) {
    info_.attributes[attribute::of_axis(axis, "axis")] = letter;
    info_.attributes[attribute::of_axis(axis, "standard_name")] =
        geographic ? angle : "projection_" + axis + "_coordinate";
    if (geographic || metres)
      info_.attributes[attribute::of_axis(axis, "units")] = geographic ? degrees : "m";
  };
  describe("x", "X", "longitude", "degrees_east");
  describe("y", "Y", "latitude", "degrees_north");
}

void RasterSource::each_band(
    const Box& box, const std::function<void(const Band&, const Window&, Index)>& visit) const {
  const std::size_t y = stored_->lengths().size() - 2;
  Index offset = 0;
  for (const StoredShape::Slab& slab : stored_->slabs(box)) {
    for_each_position(slab.stored, y, [&](const std::vector<Index>& at) {
      visit(bands_[offset_in(stored_->lengths(), at, y)], slab.stored, offset);
      offset += slab.stored.shape[y] * slab.stored.shape[y + 1];
    });
  }
}

/// Leaves the readings in `numbers_`.
void RasterSource::read_band(GdalSession& session, const Band& band, const Window& window) {
  numbers_.resize(window.shape.back() * window.shape[window.shape.size() - 2]);
  GDALDatasetH page = pages_->page(session, band.page);
  GDALRasterBandH handle = GDALGetRasterBand(page, band.number);
  session.check(transfer(handle, GF_Read, window, numbers_.data(), GDT_Float64));
  const Packing& packing = band.packing;
  const double wrap = packing.type == "i1" ? 128 : HUGE_VAL;
  for (double& x : numbers_) x = x >= wrap && x < 256 ? x - 256 : x;
  // In text, a huge marker is spelled with more digits in one place than in another.
  if (packing.marker &&
      (band.page > 0 || packing.type == "i1" || std::abs(*packing.marker) > 1e18)) {
    for (double& x : numbers_) x = unless_nodata({&*packing.marker, 1}, x);
  }
  // To find a later page's mask, GDAL would read every page's directory again.
  const bool has_mask =
      band.page == 0 && (GDALGetMaskFlags(handle) & (GMF_ALL_VALID | GMF_ALPHA)) == 0;
  for (GDALRasterBandH mask : {has_mask ? GDALGetMaskBand(handle) : nullptr,
                               alpha_ > 0 ? GDALGetRasterBand(page, alpha_) : nullptr}) {
    if (mask == nullptr) continue;
    mask_.resize(numbers_.size());
    session.check(transfer(mask, GF_Read, window, mask_.data(), GDT_Float32));
    for (std::size_t i = 0; i < numbers_.size(); ++i)
      numbers_[i] = mask_[i] > 0 ? numbers_[i] : kNan;
  }
  for (double& x : numbers_) x = x * packing.scale + packing.offset;
}

void RasterSource::read(const Window& window, void* values) {
  GdalSession session("read", path_);
  Index done = 0;
  for (const Box& box : cut_into_windows(Box::of(window), kWriteWindow)) {
    each_band(box, [&](const Band& band, const Window& part, Index /*offset*/) {
      read_band(session, band, part);
      if (info_.is_double) {
        std::ranges::copy(numbers_, static_cast<double*>(values) + done);
      } else {
        std::ranges::copy(numbers_, static_cast<float*>(values) + done);
      }
      done += std::ssize(numbers_);
    });
  }
}

std::vector<Path> RasterSource::side_files() const {
  const GdalSession quiet("read", path_);
  // GDAL lists a world file only if the raster has no place of its own.
  std::vector<Path> files = world_files(path_);
  std::ranges::copy(files_of(dataset_), std::back_inserter(files));
  return files;
}

std::optional<Chunking> RasterSource::chunking() const {
  const int count = GDALGetRasterCount(dataset_);
  const bool interleaved = count > 1 && structure_item(dataset_, "INTERLEAVE") != "BAND";
  const bool compressed = !structure_item(dataset_, "COMPRESSION").empty();
  if (driver_ == "GTiff" && !interleaved && !compressed && pages_->count() == 1) return {};
  int columns = 0;
  int rows = 0;
  GDALGetBlockSize(GDALGetRasterBand(dataset_, bands_.front().number), &columns, &rows);
  std::vector<Index> chunk = stored_->lengths();
  const std::vector<double> deep = split_numbers(find_attribute(info_, kZarrChunk));
  Index bands = 1;
  for (std::size_t a = 0; a + 2 < chunk.size(); ++a) {
    chunk[a] = a < deep.size() ? static_cast<Index>(deep[a])
                               : (interleaved ? std::min<Index>(chunk[a], count) : 1);
    bands *= chunk[a];
  }
  chunk[chunk.size() - 2] = rows;
  chunk.back() = columns;
  // Masks take room in the cache too, and so does each block's own record.
  const Index each = Index{rows} * columns * (width_of_type(bands_.front().packing.type) + 1) + 256;
  return Chunking{stored_->on_grid(chunk), each * (deep.empty() && interleaved ? count : bands),
                  rows == 1 && driver_ != "Zarr"};
}

}  // namespace tilefit::detail
