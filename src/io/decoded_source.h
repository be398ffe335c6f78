// A compressed grid whose chunks are decoded once each, however it is read. They are kept in a
// scratch file that has no name, and so goes with the process.
#pragma once

#include "src/io/common/formats.h"

namespace tilefit::detail {

class DecodedSource final : public GridSource {
 public:
  /// `file` has a chunking. With no room in `folder`, its library's cache must do.
  DecodedSource(FileSource& file, const Path& folder, Index memory);

  [[nodiscard]] GridInfo info() const override { return file_.info(); }
  void read(const Window& window, void* values) override;

  /// Called before each piece of decoding. It may throw.
  std::function<void()> keep_going = [] {};
  std::vector<std::string> warnings;

 private:
  [[nodiscard]] Index number_of(const Box& group) const;
  /// The scratch file has group after group. Calls visit(place in it, place in the part, size), all
  /// in bytes.
  template <class Visit>
  void each_stretch(const Box& group, Box part, Visit visit) const;
  void decode(const Box& group);
  void give_up(const std::string& why);

  FileSource& file_;
  Chunking chunking_;
  Index memory_;
  std::vector<Index> shape_;
  Index width_;
  Box whole_;
  Extents size_;  // of a group of chunks, which are decoded together
  Box groups_;
  std::vector<bool> done_;  // [group]
  Index left_;
  std::optional<File> scratch_;
};

}  // namespace tilefit::detail
