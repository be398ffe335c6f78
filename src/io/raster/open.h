// Which of GDAL's drivers opens a file, and the pages and the files that make up a raster.
#pragma once

#include "src/io/raster/session.h"

namespace tilefit::detail {

/// Whether a driver claims the file as a raster.
bool is_raster(const Path& path);

/// `option` is one of the driver's, or null. With no `driver`, any may open it.
Dataset open_dataset(GdalSession& session, const Path& path, GDALAccess access,
                     const char* option = nullptr, const char* driver = nullptr);

/// All that GDAL reads for it, the sources of a mosaic's sources too.
std::vector<Path> files_of(GDALDatasetH dataset);

/// The images of a TIFF file; any other raster has one. Only the first and the last used are open.
class Pages {
 public:
  explicit Pages(Dataset first, GDALAccess access = GA_ReadOnly);

  [[nodiscard]] int count() const {
    return static_cast<int>(std::max<std::size_t>(directories_.size(), 1));
  }
  /// It holds until another page is asked for.
  GDALDatasetH page(GdalSession& session, int number);

 private:
  GDALAccess access_;
  std::vector<std::size_t> directories_;  // each page's, from 0
  std::vector<std::uint64_t> places_;     // each directory's
  int furthest_ = 0;                      // of the pages opened since those were found
  Dataset first_;
  Dataset last_{nullptr, GDALClose};
  int last_number_ = 0;
};

}  // namespace tilefit::detail
