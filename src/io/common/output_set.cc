#include "src/io/common/output_set.h"

#include <algorithm>

namespace tilefit::detail {

PendingFile& OutputSet::add(const Path& destination, const std::string& tag) {
  PendingFile& file = files_.emplace_back(destination, tag);
  const File created(file.path(), File::Mode::update, destination);
  return file;
}

void OutputSet::keep() {
  for (PendingFile& file : files_) file.keep();
}

void OutputSet::commit() {
  for (const PendingFile& file : files_) file.sync();
  for (PendingFile& file : files_) file.commit();
  std::error_code ignored;
  for (const Path& stale : stale_) {
    const auto is_it = [&](const PendingFile& file) {
      return equivalent(file.destination(), stale, ignored);
    };
    if (std::ranges::none_of(files_, is_it)) std::filesystem::remove(stale, ignored);
  }
}

}  // namespace tilefit::detail
