// Files that appear together, once all are complete.
#pragma once

#include <list>
#include <vector>

#include "src/base/file.h"

namespace tilefit::detail {

class OutputSet {
 public:
  /// Creates the hidden file at once, so that a bad destination fails before the work.
  PendingFile& add(const Path& destination, const std::string& tag = {});
  /// A file that describes what an output replaces. It goes, unless it is an output itself.
  void retire(const Path& stale) { stale_.push_back(stale); }
  /// Leaves the hidden files in place.
  void keep();
  void commit();

 private:
  std::list<PendingFile> files_;
  std::vector<Path> stale_;
};

}  // namespace tilefit::detail
