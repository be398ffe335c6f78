// Calling GDAL, with errors as exceptions.
#pragma once

#include <cpl_conv.h>
#include <gdal.h>
#include <ogr_srs_api.h>

#include <memory>
#include <mutex>

#include <fmt/core.h>

#include "src/io/common/formats.h"
#include "tilefit/error.h"

namespace tilefit::detail {

using Dataset = std::unique_ptr<void, decltype(&GDALClose)>;

/// While it lives, GDAL's messages on this thread are kept for `check` and not printed.
class GdalSession {
 public:
  GdalSession(const char* action, const Path& path)
      : prefix_(fmt::format("cannot {} {}", action, path.string())) {
    static std::once_flag once;
    std::call_once(once, [] {
      if (GDALGetDriverCount() > 0) return;  // the program uses GDAL itself
      GDALAllRegister();
      if (CPLGetConfigOption("GDAL_CACHEMAX", nullptr) == nullptr)
        GDALSetCacheMax64(64 << 20);  // not 5% of all memory
    });
    CPLPushErrorHandlerEx(remember, this);
  }
  GdalSession(const GdalSession&) = delete;
  GdalSession& operator=(const GdalSession&) = delete;
  ~GdalSession() { CPLPopErrorHandler(); }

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

  std::string prefix_;
  std::string failure_;
};

std::unique_ptr<GridSource> open_raster(const InputFile& input);

}  // namespace tilefit::detail
