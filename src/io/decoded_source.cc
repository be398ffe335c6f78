#include "src/io/decoded_source.h"

#include <fmt/format.h>

#include "src/io/common/stored_shape.h"
#include "src/readings/settings.h"
#include "src/readings/view_source.h"
#include "tilefit/error.h"

namespace tilefit::detail {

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

Index DecodedSource::number_of(const Box& group) const {
  Extents at{};
  for (int a = 0; a < kAxes; ++a) at[a] = static_cast<Index>(group.lo[a]) / size_[a];
  return Layout::dense(groups_)(at);
}

template <class Visit>
void DecodedSource::each_stretch(const Box& group, Box part, Visit visit) const {
  for (int a = 0; a < kAxes; ++a) {
    part.lo[a] -= group.lo[a];
    part.hi[a] -= group.lo[a];
  }
  const Index start = number_of(group) * product_of(size_);
  Index done = 0;
  for_each_stretch(part.window(kAxes), group.extents(), [&](Index offset, Index count) {
    visit((start + offset) * width_, done * width_, count * width_);
    done += count;
  });
}

void DecodedSource::decode(const Box& group) {
  // With nowhere to keep them, chunks that come in order are still passed once in that order: asked
  // for a row past the end of a text, GDAL would try the rows before it for ever.
  if (done_[number_of(group)] || !(scratch_ || chunking_.in_order)) return;
  std::vector<double> buffer(std::min(group.volume(), kWriteWindow));
  const char* bytes = reinterpret_cast<const char*>(buffer.data());
  for (const Box& box : cut_into_windows(group, kWriteWindow)) {
    keep_going();
    file_.read(box.window(static_cast<int>(shape_.size())), buffer.data());
    if (!scratch_) continue;
    try {
      each_stretch(group, box, [&](Index at, Index from, Index count) {
        scratch_->write(at, {bytes + from, static_cast<std::size_t>(count)});
      });
    } catch (const Error& failure) {
      give_up(failure.what());
    }
  }
  done_[number_of(group)] = true;
  if (--left_ == 0 && scratch_) file_.set_cache(0);
}

void DecodedSource::read(const Window& window, void* values) {
  const Box wanted = Box::of(window);
  Box needed = wanted;
  if (chunking_.in_order) needed.lo = whole_.lo;
  if (left_ > 0) for_each_box(whole_, size_, needed, [&](const Box& group) { decode(group); });
  if (!scratch_) {
    keep_going();
    return file_.read(window, values);
  }
  const Layout layout = Layout::dense(wanted);
  const auto dims = static_cast<int>(shape_.size());
  std::string buffer;
  for_each_box(whole_, size_, wanted, [&](const Box& group) {
    const Box part = group.clipped(wanted);
    buffer.resize(part.volume() * width_);
    each_stretch(group, part,
                 [&](Index at, Index to, Index count) { scratch_->read(at, &buffer[to], count); });
    const Index row = part.extents()[dims - 1] * width_;
    const char* from = buffer.data();
    for_each_row(part, dims, [&](const Extents& at) {
      std::copy_n(std::exchange(from, from + row), row,
                  static_cast<char*>(values) + layout(at) * width_);
    });
  });
}

}  // namespace tilefit::detail
