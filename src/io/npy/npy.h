// NumPy's .npy files. They also hold other formats' outputs until those are complete.
#pragma once

#include "src/io/common/stored_shape.h"

namespace tilefit::detail {

constexpr std::string_view kNpyMagic = "\x93NUMPY";

struct NpyHeader {
  std::string type;  // such as "f4", without the byte order
  bool swapped = false;
  bool fortran = false;
  std::vector<Index> shape;
  Index data = 0;  // where the numbers start
};

/// `head` is the start of a file of `size` bytes. Throws Malformed.
NpyHeader parse_npy_header(std::string_view head, Index size);

std::unique_ptr<FileSource> open_npy(const Path& path, const std::vector<std::string>& each = {});
/// A file that NpyWriter wrote for this grid.
std::unique_ptr<FileSource> reopen_npy(const Path& path, const GridInfo& described);

/// Writes a row-major array a window at a time, in any order, from any number of processes.
class NpyWriter {
 public:
  /// `type` is "f4", "f8", or an integer type, to which values are rounded and clamped.
  NpyWriter(const Path& path, const Path& shown, const GridInfo& grid, std::string type);

  /// Discards what the file holds, and writes the header.
  void start();
  [[nodiscard]] bool is_started() const { return file_.size() == size(); }
  void write(const Box& box, std::span<const double> values);
  void write(const Box& box, std::span<const float> values);
  void write(const Box& box, std::span<const std::byte> codes) { write_bytes(box, codes.data()); }
  [[nodiscard]] const File& file() const { return file_; }

 private:
  [[nodiscard]] Index size() const;
  void write_bytes(const Box& box, const void* bytes) const;

  File file_;
  Index readings_;
  StoredShape stored_;
  std::string type_;
  std::string header_;
  std::string converted_;
};

}  // namespace tilefit::detail
