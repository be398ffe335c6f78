// Reading rasters. Several bands make a stack, whose slices are fitted each by itself.
#include "src/io/raster/session.h"

namespace tilefit::detail {
namespace {

class RasterSource final : public GridSource {
 public:
  explicit RasterSource(const InputFile& input) : path_(input.path) {
    GdalSession session("read", path_);
    dataset_.reset(GDALOpenEx(absolute(path_).c_str(),
                              GDAL_OF_RASTER | GDAL_OF_READONLY | GDAL_OF_VERBOSE_ERROR, nullptr,
                              nullptr, nullptr));
    session.check(dataset_ != nullptr, false);
    choose_bands(input.variable);
    if (bands_.size() > 1) {
      info_.shape = {std::ssize(bands_)};
      info_.axes = {{"band", 1}};
      info_.attributes[attribute::kStack] = "band";
    }
    info_.shape.push_back(GDALGetRasterYSize(dataset_.get()));
    info_.shape.push_back(GDALGetRasterXSize(dataset_.get()));
    describe_place();
    for (GDALRasterBandH band : bands_) {
      const GDALDataType type = GDALGetRasterDataType(band);
      if (GDALDataTypeIsComplex(type) != 0)
        throw Error(fmt::format("cannot read {}: it holds complex numbers", path_.string()));
      const double scale = GDALGetRasterScale(band, nullptr);
      const bool packed = scale != 1 || GDALGetRasterOffset(band, nullptr) != 0;
      info_.is_double =
          info_.is_double || packed || (type != GDT_Float32 && GDALGetDataTypeSizeBytes(type) > 2);
      if (GDALDataTypeIsInteger(type) != 0)
        info_.resolution = std::max(info_.resolution, std::abs(scale));
    }
    const std::string units = GDALGetRasterUnitType(bands_.front());
    if (!units.empty()) info_.attributes[attribute::kUnits] = units;
  }

  [[nodiscard]] GridInfo info() const override { return info_; }

  void read(const Window& window, void* values) override {
    GdalSession session("read", path_);
    const std::size_t y = info_.shape.size() - 2;
    Index done = 0;
    for (const Box& whole : cut_into_windows(Box::of(window), kWriteWindow)) {
      const Window part = whole.window(static_cast<int>(info_.shape.size()));
      const auto width = static_cast<int>(part.shape[y + 1]);
      const auto height = static_cast<int>(part.shape[y]);
      const auto fetch = [&](GDALRasterBandH band, auto& buffer, GDALDataType type) {
        buffer.resize(part.shape[y] * part.shape[y + 1]);
        session.check(GDALRasterIO(band, GF_Read, static_cast<int>(part.begin[y + 1]),
                                   static_cast<int>(part.begin[y]), width, height, buffer.data(),
                                   width, height, type, 0, 0) == CE_None);
      };
      for (Index b = 0; b < (y > 0 ? part.shape[0] : 1); ++b) {
        GDALRasterBandH band = bands_[y > 0 ? part.begin[0] + b : 0];
        fetch(band, stored_, GDT_Float64);
        mask_.assign(stored_.size(), 1);
        if ((GDALGetMaskFlags(band) & GMF_ALL_VALID) == 0)
          fetch(GDALGetMaskBand(band), mask_, GDT_Byte);
        const double scale = GDALGetRasterScale(band, nullptr);
        const double offset = GDALGetRasterOffset(band, nullptr);
        const char* pixel_type = GDALGetMetadataItem(band, "PIXELTYPE", "IMAGE_STRUCTURE");
        const double wrap =
            pixel_type != nullptr && std::string_view(pixel_type) == "SIGNEDBYTE" ? 128 : HUGE_VAL;
        const auto convert = [&]<class T>(T* out) {
          for (std::size_t i = 0; i < stored_.size(); ++i) {
            const double stored = stored_[i] >= wrap ? stored_[i] - 256 : stored_[i];
            out[done++] = static_cast<T>(mask_[i] != 0 ? stored * scale + offset : kNan);
          }
        };
        info_.is_double ? convert(static_cast<double*>(values))
                        : convert(static_cast<float*>(values));
      }
    }
  }

 private:
  void choose_bands(const std::string& wanted) {
    const int count = GDALGetRasterCount(dataset_.get());
    if (count == 0)
      throw Error(
          fmt::format("cannot read {}: it has no band; extract a subdataset with gdal_translate",
                      path_.string()));
    for (int number = 1; number <= count; ++number) {
      GDALRasterBandH band = GDALGetRasterBand(dataset_.get(), number);
      const bool is_mask = count > 1 && GDALGetRasterColorInterpretation(band) == GCI_AlphaBand;
      if (wanted.empty() ? !is_mask
                         : wanted == std::to_string(number) || wanted == GDALGetDescription(band))
        bands_.push_back(band);
    }
    if (bands_.empty())
      throw InvalidArgument(
          fmt::format("{} has no band '{}': its bands are 1 to {}", path_.string(), wanted, count));
    if (!wanted.empty()) info_.attributes[attribute::kName] = wanted;
  }

  void describe_place() {
    std::array<double, 6> transform{};
    const bool placed = GDALGetGeoTransform(dataset_.get(), transform.data()) == CE_None;
    if (placed) info_.attributes[attribute::kGeoTransform] = join_numbers(transform);
    OGRSpatialReferenceH reference = GDALGetSpatialRef(dataset_.get());
    if (reference != nullptr)
      info_.attributes[attribute::kCrs] = GDALGetProjectionRef(dataset_.get());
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

  Path path_;
  Dataset dataset_{nullptr, GDALClose};
  std::vector<GDALRasterBandH> bands_;
  GridInfo info_;
  std::vector<double> stored_;
  std::vector<std::uint8_t> mask_;
};

}  // namespace

std::unique_ptr<GridSource> open_raster(const InputFile& input) {
  return std::make_unique<RasterSource>(input);
}

}  // namespace tilefit::detail
