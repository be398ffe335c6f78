// Files that appear together, once all are complete.
#pragma once

#include <list>
#include <set>
#include <vector>

#include "src/base/file.h"

namespace tilefit::detail {

class OutputSet {
 public:
  /// A file of the input, or its folder. No output may replace it, and it is never retired.
  void protect(const Path& path);
  /// Throws if writing there would harm such a file, or one that is read-only.
  void check(const Path& destination) const;
  /// Creates the hidden file at once, so that a bad destination fails before the work.
  PendingFile& add(const Path& destination, const std::string& tag = {});
  /// A file that describes what an output replaces. It goes, unless it is an output itself.
  void retire(const Path& stale) { stale_.push_back(stale); }
  /// Leaves the hidden files in place.
  void keep();
  /// Marks each with the job that has made it.
  void stamp(const std::string& text) const;
  /// Does `sync` and `appear`, and syncs the `folders`.
  void commit();
  void sync() const;
  void appear();
  [[nodiscard]] std::set<Path> folders() const;

 private:
  [[nodiscard]] bool is_protected(const Path& path) const;

  std::vector<Path> protected_;
  std::list<PendingFile> files_;
  std::vector<Path> stale_;
};

}  // namespace tilefit::detail
