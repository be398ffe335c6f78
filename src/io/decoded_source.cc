#include "src/io/decoded_source.h"

#include <fmt/core.h>

#include "src/io/common/stored_shape.h"
#include "src/readings/settings.h"
#include "src/readings/view_source.h"
#include "tilefit/error.h"

namespace tilefit::detail {

Path scratch_folder() {
  std::error_code error;
  const Path folder = std::filesystem::temp_directory_path(error);
  return error ? Path(".") : folder;
}

DecodedSource::DecodedSource(FileSource& file, const Path& folder, Index memory)
    : file_(file), chunking_(file.chunking().value()), memory_(memory) {
  const GridInfo grid = normalized(file.info());
  shape_ = grid.shape;
  width_ = static_cast<Index>(width_of(grid.is_double));
  whole_ = Box::of({{}, shape_});
  size_ = group_chunks(chunking_.shape, whole_.extents(), std::min(memory / 64, Index{1} << 22));
  Index chunks = 1;
  for (int a = 0; a < kAxes; ++a) {
    groups_.hi[a] = std::ceil(whole_.hi[a] / static_cast<double>(size_[a]));
    chunks *= (size_[a] + chunking_.shape[a] - 1) / chunking_.shape[a];
  }
  left_ = groups_.volume();
  done_.resize(left_);
  file_.set_cache(chunks * chunking_.bytes * 9 / 8);
  // A library holds a chunk as it is stored, as it is inflated, and as it is put in order.
  if (3 * chunking_.bytes > memory) {
    warnings.push_back(fmt::format(
        "one chunk of the input takes up to {}M of memory to decode, and {}M is allowed",
        (3 * chunking_.bytes >> 20) + 1, memory >> 20));
  }
  std::error_code error;
  // The outputs must still fit.
  if (space(folder, error).available / 4 < static_cast<std::uintmax_t>(whole_.volume() * width_)) {
    give_up(fmt::format("{} has too little room", folder.string()));
    return;
  }
  try {
    const PendingFile name(folder / "tilefit-decoded");
    scratch_.emplace(name.path(), File::Mode::create, "a scratch file in " + folder.string());
  } catch (const Error& failure) {
    give_up(failure.what());
  }
}

void DecodedSource::give_up(const std::string& why) {
  scratch_.reset();
  file_.set_cache(std::max(memory_ / 3, chunking_.bytes * 9 / 8));
  if (whole_.volume() * width_ > memory_ / 3)
    warnings.push_back("parts of the input are decoded again and again, which is slow: " + why);
}

void DecodedSource::decode(const Box& group) {
  Extents at{};
  for (int a = 0; a < kAxes; ++a) at[a] = static_cast<Index>(group.lo[a]) / size_[a];
  const Index number = Layout::dense(groups_)(at);
  if (done_[number] || !scratch_) return;
  std::vector<double> buffer(std::min(group.volume(), kWriteWindow));
  for (const Box& box : cut_into_windows(group, kWriteWindow)) {
    keep_going();
    const Window window = box.window(static_cast<int>(shape_.size()));
    file_.read(window, buffer.data());
    const char* from = reinterpret_cast<const char*>(buffer.data());
    try {
      for_each_stretch(window, shape_, [&](Index offset, Index count) {
        scratch_->write(offset * width_, {from, static_cast<std::size_t>(count * width_)});
        from += count * width_;
      });
    } catch (const Error& failure) {
      return give_up(failure.what());
    }
  }
  done_[number] = true;
  if (--left_ == 0) file_.set_cache(0);
}

void DecodedSource::read(const Window& window, void* values) {
  Box needed = Box::of(window);
  if (chunking_.in_order) needed.lo = whole_.lo;
  if (left_ > 0) for_each_box(whole_, size_, needed, [&](const Box& group) { decode(group); });
  if (!scratch_) {
    keep_going();
    return file_.read(window, values);
  }
  char* to = static_cast<char*>(values);
  const Window placed = Box::of(window).window(static_cast<int>(shape_.size()));
  for_each_stretch(placed, shape_, [&](Index offset, Index count) {
    scratch_->read(offset * width_, to, count * width_);
    to += count * width_;
  });
}

}  // namespace tilefit::detail
