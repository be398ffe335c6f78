#include "src/io/common/output_set.h"

#include <algorithm>

#include <fmt/format.h>

#include "tilefit/error.h"

namespace tilefit::detail {

void OutputSet::protect(const Path& path) {
  std::error_code gone;
  if (Path full = canonical(path, gone); !gone) protected_.push_back(std::move(full));
}

bool OutputSet::is_protected(const Path& path) const {
  std::error_code gone;
  const Path full = canonical(path, gone);
  return !gone && std::ranges::any_of(protected_, [&](const Path& own) {
    return std::mismatch(own.begin(), own.end(), full.begin(), full.end()).first == own.end();
  });
}

void OutputSet::check(const Path& destination) const {
  if (is_protected(destination)) {
    throw InvalidArgument(fmt::format("{} belongs to the input, and an output would replace it",
                                      destination.string()));
  }
  const PendingFile trial(destination);
}

PendingFile& OutputSet::add(const Path& destination, const std::string& tag) {
  check(destination);
  PendingFile& file = files_.emplace_back(destination, tag);
  const File created(file.path(), File::Mode::update, destination);
  return file;
}

void OutputSet::keep() {
  for (PendingFile& file : files_) file.keep();
}

void OutputSet::stamp(const std::string& text) const {
  for (const PendingFile& file : files_) write_stamp(file.path(), text);
}

void OutputSet::commit() {
  sync();
  appear();
  for (const Path& folder : folders()) sync_folder(folder);
}

void OutputSet::sync() const {
  for (const PendingFile& file : files_) file.sync();
}

std::set<Path> OutputSet::folders() const {
  std::set<Path> found;
  for (const PendingFile& file : files_) found.insert(file.destination().parent_path());
  return found;
}

void OutputSet::appear() {
  for (PendingFile& file : files_) file.commit();
  std::error_code ignored;
  for (const Path& stale : stale_) {
    const auto is_it = [&](const PendingFile& file) {
      return equivalent(file.destination(), stale, ignored);
    };
    if (std::ranges::none_of(files_, is_it) && !is_protected(stale) && !is_write_protected(stale))
      std::filesystem::remove(stale, ignored);
  }
}

}  // namespace tilefit::detail
