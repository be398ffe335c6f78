// A NetCDF file, with errors as exceptions.
#pragma once

#include <netcdf.h>

#include <fmt/format.h>

#include "src/io/common/formats.h"
#include "tilefit/error.h"

namespace tilefit::detail {

class NetcdfFile {
 public:
  enum class Mode { read, edit, create_classic, create };

  /// `shown` is the name for messages. Paths are made absolute, as the library would take some
  /// relative ones for URLs.
  NetcdfFile(const Path& path, const Path& shown, Mode mode);
  NetcdfFile(const NetcdfFile&) = delete;
  NetcdfFile& operator=(const NetcdfFile&) = delete;
  ~NetcdfFile();

  [[nodiscard]] int id() const { return id_; }
  void check(int status) const {
    if (status != NC_NOERR) fail(nc_strerror(status));
  }
  [[noreturn]] void fail(const std::string& why) const;
  void close() {
    open_ = false;
    check(nc_close(id_));
  }

 private:
  std::string prefix_;
  bool writes_;
  int id_ = 0;
  bool open_ = false;
};

/// A window as the library takes it.
struct Hyperslab {
  explicit Hyperslab(const Window& window)
      : start(window.begin.begin(), window.begin.end()),
        count(window.shape.begin(), window.shape.end()) {}

  std::vector<std::size_t> start;
  std::vector<std::size_t> count;
};

/// The attributes of a coordinate variable that outputs keep.
constexpr const char* kAxisAttributes[] = {"units", "standard_name", "long_name",
                                           "axis",  "calendar",      "positive"};

}  // namespace tilefit::detail
