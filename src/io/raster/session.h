// Calling GDAL, with errors as exceptions.
#pragma once

#include <cpl_conv.h>
#include <gdal.h>
#include <ogr_srs_api.h>

#include <memory>
#include <mutex>

#include <fmt/format.h>

#include "src/io/common/formats.h"
#include "tilefit/error.h"

namespace tilefit::detail {

using Dataset = std::unique_ptr<void, decltype(&GDALClose)>;

/// One of GDAL's settings, for this thread and for as long as this lives.
class GdalSetting {
 public:
  GdalSetting(const char* key, const char* value) : key_(key) {
    CPLSetThreadLocalConfigOption(key, value);
  }
  GdalSetting(const GdalSetting&) = delete;
  GdalSetting& operator=(const GdalSetting&) = delete;
  ~GdalSetting() { CPLSetThreadLocalConfigOption(key_, nullptr); }

 private:
  const char* key_;
};

/// While it lives, GDAL's messages on this thread are kept for `check` and not printed.
class GdalSession {
 public:
  GdalSession(const char* action, const Path& path)
      : prefix_(fmt::format("cannot {} {}", action, path.string())) {
    static std::once_flag once;
    std::call_once(once, [] {
      if (GDALGetDriverCount() > 0) return;  // the program uses GDAL itself
      GDALAllRegister();
      owns_cache = CPLGetConfigOption("GDAL_CACHEMAX", nullptr) == nullptr;
      set_cache(0);  // not 5% of all memory
    });
    CPLPushErrorHandlerEx(remember, this);
  }
  GdalSession(const GdalSession&) = delete;
  GdalSession& operator=(const GdalSession&) = delete;
  ~GdalSession() { CPLPopErrorHandler(); }

  static void set_cache(Index bytes) {
    if (owns_cache) GDALSetCacheMax64(std::max<Index>(bytes, 16 << 20));
  }

  /// Throws unless `ok`; with `strict`, also if GDAL has reported a failure.
  void check(bool ok, bool strict = true) {
    if (!ok || (strict && !failure_.empty()))
      throw Error(prefix_ + ": " + (failure_.empty() ? "GDAL gives no reason" : failure_));
    failure_.clear();
  }

 private:
  static void remember(CPLErr level, CPLErrorNum /*number*/, const char* message) {
    std::string& failure = static_cast<GdalSession*>(CPLGetErrorHandlerUserData())->failure_;
    if (level >= CE_Failure && failure.empty()) failure = message;
  }

  static inline bool owns_cache = false;
  std::string prefix_;
  std::string failure_;
  GdalSetting own_units_{"GRIB_NORMALIZE_UNITS", "NO"};  // or kelvin would become Celsius
};

/// Empty if there is none.
inline std::string structure_item(GDALMajorObjectH object, const char* key) {
  const char* value = GDALGetMetadataItem(object, key, "IMAGE_STRUCTURE");
  return value != nullptr ? value : "";
}

/// Reads or writes the part of a band that the last two axes of a window cover.
inline bool transfer(GDALRasterBandH band, GDALRWFlag way, const Window& window, void* data,
                     GDALDataType type) {
  const std::size_t y = window.shape.size() - 2;
  const auto width = static_cast<int>(window.shape[y + 1]);
  const auto height = static_cast<int>(window.shape[y]);
  return GDALRasterIO(band, way, static_cast<int>(window.begin[y + 1]),
                      static_cast<int>(window.begin[y]), width, height, data, width, height, type,
                      0, 0) == CE_None;
}

}  // namespace tilefit::detail
