// Files that are read and written by position, and files that appear whole or not at all.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace tilefit::detail {

using Path = std::filesystem::path;

/// Every failure throws an Error that names the file and the cause.
class File {
 public:
  enum class Mode { read, create, update };

  /// `shown` is the name for messages, if not the path: that of the output for which this is made,
  /// and than which it is no more readable. `update` creates a file that is not there.
  File(const Path& path, Mode mode, const Path& shown = {});
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File();

  [[nodiscard]] std::int64_t size() const;
  void read(std::int64_t offset, void* bytes, std::size_t count) const;
  [[nodiscard]] std::string read(std::int64_t offset, std::size_t count) const;
  void write(std::int64_t offset, std::string_view bytes) const;
  void append(std::string_view bytes);
  [[nodiscard]] std::int64_t appended() const { return end_; }
  /// Also sets where `append` goes on.
  void resize(std::int64_t size);
  /// Asks for what was written to go to the disk, without waiting.
  void start_sync() const;
  void sync() const;
  /// False if another process holds the lock. True also where the file system has no locks.
  [[nodiscard]] bool try_lock() const;
  /// False once it has been removed.
  [[nodiscard]] bool is_named() const;

 private:
  [[noreturn]] void fail(const char* action) const;

  Path shown_;
  int descriptor_;
  std::int64_t end_ = 0;
};

/// Makes a file that a library has created no more readable than the output for which it is made.
void restrict_like(const Path& path, const Path& destination);
bool is_write_protected(const Path& path);

/// An output replaces the file that a link names, not the link.
Path resolved(const Path& destination);

/// Makes the changes to a folder's names durable.
void sync_folder(const Path& folder);

// A stamp is a short text in a file's extended attributes. Not every file system keeps one.
void write_stamp(const Path& path, const std::string& stamp);
std::optional<std::string> read_stamp(const Path& path);

/// The hidden name beside `destination` under which it is written. `tag` tells such names apart.
Path partial_name(const Path& destination, const std::string& tag);

/// A file that is written under a hidden name, and removed unless it is committed.
class PendingFile {
 public:
  /// With no `tag`, the hidden name is this process's own.
  explicit PendingFile(const Path& destination, const std::string& tag = {});
  PendingFile(const PendingFile&) = delete;
  PendingFile& operator=(const PendingFile&) = delete;
  ~PendingFile();

  [[nodiscard]] const Path& path() const { return path_; }
  [[nodiscard]] const Path& destination() const { return destination_; }
  /// Leaves the hidden file in place, for another process.
  void keep() { remove_ = false; }
  /// Makes the contents durable. Do this for all outputs before committing any.
  void sync() const;
  /// For that to be durable, sync its folder afterwards.
  void commit();

 private:
  Path destination_;
  Path path_;
  bool remove_ = true;
};

}  // namespace tilefit::detail
