#include "src/base/file.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <atomic>
#include <system_error>

#include <fmt/format.h>

#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

int flags_of(File::Mode mode) {
  // Without O_NONBLOCK, opening a pipe that has no writer would never return.
  if (mode == File::Mode::read) return O_RDONLY | O_CLOEXEC | O_NONBLOCK;
  return O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW | (mode == File::Mode::create ? O_TRUNC : 0);
}

/// What is written on the way to a file is no more readable than that, and its owner's to write.
mode_t permissions_for(const Path& destination) {
  struct stat status {};
  const bool exists = ::stat(destination.c_str(), &status) == 0 && S_ISREG(status.st_mode);
  return exists ? (status.st_mode & 0666U) | 0600U : 0666U;
}

/// A rename lasts only once its folder is on the disk. Some file systems cannot be asked.
constexpr const char* kStampKey = "user.tilefit.job";

}  // namespace

Path resolved(const Path& destination) {
  std::error_code error;
  if (!std::filesystem::is_symlink(destination, error)) return destination;
  const Path target = std::filesystem::canonical(destination, error);
  return error ? destination : target;
}

void restrict_like(const Path& path, const Path& destination) {
  struct stat status {};
  if (::stat(path.c_str(), &status) == 0)
    ::chmod(path.c_str(), status.st_mode & permissions_for(destination));
}

bool is_write_protected(const Path& path) {
  // Root may write anything, but whoever took away every right to write meant it.
  struct stat status {};
  return ::stat(path.c_str(), &status) == 0 &&
         ((status.st_mode & 0222U) == 0 || (::access(path.c_str(), W_OK) != 0 && errno == EACCES));
}

File::File(const Path& path, Mode mode, const Path& shown)
    : shown_(shown.empty() ? path : shown),
      descriptor_(
          ::open(path.c_str(), flags_of(mode), mode == Mode::read ? 0 : permissions_for(shown))) {
  if (descriptor_ < 0) fail(mode == Mode::read ? "read" : "write");
  struct stat status {};
  if (::fstat(descriptor_, &status) == 0 && S_ISREG(status.st_mode)) return;
  ::close(descriptor_);
  throw Error(fmt::format("cannot read {}: it is {}", shown_.string(),
                          S_ISDIR(status.st_mode) ? "a directory" : "not a regular file"));
}

File::~File() { ::close(descriptor_); }

void File::fail(const char* action) const {
  throw Error(fmt::format("cannot {} {}: {}", action, shown_.string(),
                          std::generic_category().message(errno)));
}

std::int64_t File::size() const {
  struct stat status {};
  if (::fstat(descriptor_, &status) != 0) fail("read");
  return status.st_size;
}

void File::read(std::int64_t offset, void* bytes, std::size_t count) const {
  for (auto* to = static_cast<char*>(bytes); count > 0;) {
    const ssize_t done = ::pread(descriptor_, to, count, offset);
    if (done < 0 && errno == EINTR) continue;
    if (done < 0) fail("read");
    if (done == 0) throw Error(fmt::format("cannot read {}: it is truncated", shown_.string()));
    to += done;
    offset += done;
    count -= done;
  }
}

std::string File::read(std::int64_t offset, std::size_t count) const {
  std::string bytes(count, '\0');
  read(offset, bytes.data(), count);
  return bytes;
}

void File::write(std::int64_t offset, std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t done = ::pwrite(descriptor_, bytes.data(), bytes.size(), offset);
    if (done < 0 && errno == EINTR) continue;
    if (done < 0) fail("write");
    bytes.remove_prefix(done);
    offset += done;
  }
}

void File::append(std::string_view bytes) {
  write(end_, bytes);
  end_ += std::ssize(bytes);
}

void File::resize(std::int64_t size) {
  if (::ftruncate(descriptor_, size) != 0) fail("write");
  end_ = size;
}

void File::start_sync() const { ::sync_file_range(descriptor_, 0, 0, SYNC_FILE_RANGE_WRITE); }

void File::sync() const {
  if (::fdatasync(descriptor_) != 0 && errno != EINVAL) fail("write");
}

bool File::try_lock() const {
  return ::flock(descriptor_, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK;
}

bool File::is_named() const {
  struct stat status {};
  return ::fstat(descriptor_, &status) == 0 && status.st_nlink > 0;
}

void sync_folder(const Path& folder) {
  const int descriptor =
      ::open(folder.empty() ? "." : folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor < 0) return;
  ::fsync(descriptor);
  ::close(descriptor);
}

void write_stamp(const Path& path, const std::string& stamp) {
  ::setxattr(path.c_str(), kStampKey, stamp.data(), stamp.size(), 0);
}

std::optional<std::string> read_stamp(const Path& path) {
  char stamp[64];
  const ssize_t size = ::getxattr(path.c_str(), kStampKey, stamp, sizeof stamp);
  return size < 0 ? std::nullopt : std::optional(std::string(stamp, size));
}

Path partial_name(const Path& destination, const std::string& tag) {
  return destination.parent_path() /
         fmt::format(".{}.{}.partial", destination.filename().string(), tag);
}

PendingFile::PendingFile(const Path& destination, const std::string& tag)
    : destination_(resolved(destination)) {
  static std::atomic<unsigned> serial;
  path_ =
      partial_name(destination_, tag.empty() ? fmt::format("{}-{}", ::getpid(), serial++) : tag);
  std::error_code error;
  const auto status = std::filesystem::status(destination_, error);
  if (exists(status) && !is_regular_file(status)) {
    throw Error(fmt::format("cannot write {}: it is {}", destination.string(),
                            is_directory(status) ? "a directory" : "not a regular file"));
  }
  if (is_write_protected(destination_))
    throw Error(fmt::format("cannot write {}: it is read-only", destination.string()));
}

PendingFile::~PendingFile() {
  if (remove_) ::unlink(path_.c_str());
}

void PendingFile::sync() const { File(path_, File::Mode::update, destination_).sync(); }

void PendingFile::commit() {
  std::error_code error;
  const auto earlier = std::filesystem::status(destination_, error);
  if (is_regular_file(earlier)) std::filesystem::permissions(path_, earlier.permissions(), error);
  std::filesystem::rename(path_, destination_, error);
  if (error)
    throw Error(fmt::format("cannot write {}: {}", destination_.string(), error.message()));
  remove_ = false;
}

}  // namespace tilefit::detail
