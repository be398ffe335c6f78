// A hidden folder in which GDAL writes a raster under its final name, with whatever files its
// format wants beside it.
#pragma once

#include "src/io/common/formats.h"

namespace tilefit::detail {

/// The names that its world file may have.
std::vector<Path> world_files(const Path& raster);

class Staging {
 public:
  explicit Staging(const PendingFile& output);
  Staging(const Staging&) = delete;
  Staging& operator=(const Staging&) = delete;
  ~Staging();

  [[nodiscard]] Path path() const { return folder_ / "out" / output_.destination().filename(); }
  [[nodiscard]] const Path& destination() const { return output_.destination(); }
  /// For a step on the way.
  [[nodiscard]] Path draft() const { return folder_ / "draft.tif"; }
  /// Hands the files over, and retires those that describe the raster which they replace.
  void deliver(OutputSet& set) const;

 private:
  const PendingFile& output_;
  Path folder_;
};

}  // namespace tilefit::detail
