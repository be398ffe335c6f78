#include "src/io/npy/npy.h"

#include <algorithm>
#include <charconv>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/base/bytes.h"
#include "src/io/common/packing.h"
#include "src/readings/view_source.h"

namespace tilefit::detail {
namespace {

constexpr bool kLittleEndian = std::endian::native == std::endian::little;
constexpr Index kLongestHeader = Index{1} << 16;

/// The text after `'key':` in the header's dictionary.
std::string_view value_of(std::string_view header, std::string_view key) {
  const std::size_t at = header.find(key);
  const std::size_t colon = at == std::string_view::npos ? at : header.find(':', at);
  const std::size_t start =
      colon == std::string_view::npos ? colon : header.find_first_not_of(' ', colon + 1);
  if (start == std::string_view::npos) throw Malformed(fmt::format("its header has no '{}'", key));
  return header.substr(start);
}

std::vector<Index> parse_shape(std::string_view text) {
  require(text.front() == '(' && text.find(')') != std::string_view::npos,
          "its shape is not a tuple");
  text = text.substr(1, text.find(')') - 1);
  std::vector<Index> shape;
  for (std::size_t at = 0; (at = text.find_first_not_of(" ,L", at)) != std::string_view::npos;) {
    const auto [end, error] = std::from_chars(text.data() + at, text.end(), shape.emplace_back());
    require(error == std::errc() && shape.back() >= 0 && shape.size() <= 64,
            "its shape is not a list of sane lengths");
    at = end - text.data();
  }
  return shape;
}

class NpySource final : public FileSource {
 public:
  NpySource(const Path& path, const std::vector<std::string>& each, const GridInfo* described)
      : path_(path), file_(path, File::Mode::read) {
    try {
      header_ = parse_npy_header(file_.read(0, std::min(file_.size(), kLongestHeader + 12)),
                                 file_.size());
    } catch (const Malformed& error) {
      throw Error(fmt::format("cannot read {} as .npy: {}", path.string(), error.what()));
    }
    width_ = width_of_type(header_.type);
    if (described != nullptr) {
      info_ = *described;
    } else {
      info_.shape = header_.shape;
      reduce_to_grid(info_, each, path);
      info_.attributes[attribute::kType] = header_.type;
      info_.resolution = is_whole_type(header_.type) ? 1 : 0;
    }
    info_.is_double = width_ > (is_whole_type(header_.type) ? 2 : 4);
    stored_.emplace(info_);
  }

  [[nodiscard]] GridInfo info() const override { return info_; }

  void read(const Window& window, void* values) override {
    const std::size_t width = width_of(info_.is_double);
    for (const StoredShape::Slab& slab : stored_->slabs(Box::of(window))) {
      char* to = static_cast<char*>(values) + slab.offset * width;
      if (!header_.fortran) {
        read_numbers(slab, to);
        continue;
      }
      transposed_.resize(slab.box.volume());
      read_numbers(slab, transposed_.data());
      copy_box(numbers_in(transposed_.data(), info_.is_double), column_major(slab.box), slab.box,
               static_cast<int>(info_.shape.size()), to);
    }
  }

  /// NpyWriter gives the same bytes sooner for the usual types.
  [[nodiscard]] bool is_copied_to(const Path& destination) const override {
    const bool usual =
        header_.type == "f8" || (width_ <= 4 && header_.type != "f2" && header_.type != "b1");
    return extension_of(destination) == ".npy" && (!usual || header_.swapped || header_.fortran);
  }
  [[nodiscard]] bool has_missing_value() const override { return !is_whole_type(header_.type); }

  bool write_changed(const Changes& changes, const PendingFile& output,
                     OutputSet& /*set*/) override {
    copy_file_to(path_, output.path(), output.destination());
    const File copy(output.path(), File::Mode::update, output.destination());
    for_each_change(changes, {}, [&](const Box& box, std::span<double> values) {
      for (const StoredShape::Slab& slab : stored_->slabs(box)) {
        const std::span<const double> own = values.subspan(slab.offset, slab.box.volume());
        transposed_.assign(own.begin(), own.end());
        if (header_.fortran) {
          const Layout layout = column_major(slab.box);
          auto next = own.begin();
          for_each_index(slab.box, kAxes,
                         [&](const Extents& at) { transposed_[layout(at)] = *next++; });
        }
        read_raw(slab);
        Packing{header_.type}.apply(transposed_, changes, raw_.data());
        if (header_.swapped) swap_bytes(raw_, width_);
        each_stretch(slab, [&](Index in_file, Index at, Index bytes) {
          copy.write(in_file, std::string_view(raw_).substr(at, bytes));
        });
      }
    });
    return true;
  }

 private:
  static Layout column_major(const Box& box) {
    Layout layout = Layout::dense(box);
    for (int a = 0; a < kAxes; ++a)
      layout.stride[a] = a == 0 ? 1 : layout.stride[a - 1] * box.extents()[a - 1];
    return layout;
  }

  /// Calls visit(place in the file, place among the slab's bytes, bytes), in the file's order.
  template <class Visit>
  void each_stretch(const StoredShape::Slab& slab, Visit visit) const {
    Window window = slab.stored;
    std::vector<Index> shape = header_.shape;
    if (header_.fortran) {  // column-major data is the row-major data of the reversed axes
      for (std::vector<Index>* list : {&window.begin, &window.shape, &shape})
        std::ranges::reverse(*list);
    }
    Index at = 0;
    for_each_stretch(window, shape, [&](Index offset, Index count) {
      visit(header_.data + offset * width_, at, count * width_);
      at += count * width_;
    });
  }

  void read_bytes(const StoredShape::Slab& slab, char* to) const {
    each_stretch(
        slab, [&](Index in_file, Index at, Index bytes) { file_.read(in_file, to + at, bytes); });
  }

  void read_raw(const StoredShape::Slab& slab) {
    raw_.resize(slab.box.volume() * width_);
    read_bytes(slab, raw_.data());
    if (header_.swapped) swap_bytes(raw_, width_);
  }

  void read_numbers(const StoredShape::Slab& slab, void* values) {
    if (!header_.swapped && (header_.type == "f4" || header_.type == "f8"))
      return read_bytes(slab, static_cast<char*>(values));
    read_raw(slab);
    if (info_.is_double)
      return load_numbers(header_.type, raw_.data(), slab.box.volume(),
                          static_cast<double*>(values));
    load_numbers(header_.type, raw_.data(), slab.box.volume(), static_cast<float*>(values));
  }

  Path path_;
  File file_;
  NpyHeader header_;
  Index width_ = 0;
  GridInfo info_;
  std::optional<StoredShape> stored_;
  std::string raw_;
  std::vector<double> transposed_;
};

}  // namespace

NpyHeader parse_npy_header(std::string_view head, Index size) {
  require(head.starts_with(kNpyMagic), "it does not start as one");
  require(head.size() >= 12, "it is truncated");
  Reader in(head.substr(kNpyMagic.size()));
  const unsigned version = in.byte();
  in.byte();
  require(version >= 1 && version <= 3, "its format version is unknown");
  Index length = 0;
  for (int i = 0; i < (version == 1 ? 2 : 4); ++i) length += Index{in.byte()} << (8 * i);
  NpyHeader header;
  header.data = (version == 1 ? 10 : 12) + length;
  require(length <= kLongestHeader, "its header is absurdly long");
  require(header.data <= std::ssize(head), "it is truncated within its header");
  const std::string_view text = in.take(length);

  std::string_view type = value_of(text, "descr");
  require(type.front() == '\'' || type.front() == '"',
          "it holds records, not plain numbers: save one field by itself");
  type = type.substr(1, type.find(type.front(), 1) - 1);
  require(type.size() >= 2 && type.size() <= 16 &&
              std::all_of(type.begin(), type.end(), [](char c) { return c > ' ' && c <= '~'; }),
          "its type is malformed");
  header.swapped = type.front() == (kLittleEndian ? '>' : '<');
  header.type =
      type.substr(std::string_view("<>|=").find(type.front()) == std::string_view::npos ? 0 : 1);
  const Index width = width_of_type(header.type);
  require(header.type[0] != 'c',
          "it holds complex numbers: save their real part or their magnitude");
  if (width == 0) throw Malformed(fmt::format("its type '{}' is not a real number", type));

  const std::string_view order = value_of(text, "fortran_order");
  require(order.starts_with("True") || order.starts_with("False"),
          "its fortran_order is neither True nor False");
  header.fortran = order.starts_with("True");
  header.shape = parse_shape(value_of(text, "shape"));
  auto bytes = static_cast<double>(width);
  for (const Index extent : header.shape) bytes *= static_cast<double>(extent);
  if (!(bytes <= static_cast<double>(size - header.data))) {
    throw Malformed(fmt::format("it is truncated: a {} array needs {:.0f} bytes, and it has {}",
                                fmt::join(header.shape, " x "), bytes, size - header.data));
  }
  return header;
}

std::unique_ptr<FileSource> open_npy(const Path& path, const std::vector<std::string>& each) {
  return std::make_unique<NpySource>(path, each, nullptr);
}

std::unique_ptr<FileSource> reopen_npy(const Path& path, const GridInfo& described) {
  return std::make_unique<NpySource>(path, std::vector<std::string>{}, &described);
}

NpyWriter::NpyWriter(const Path& path, const Path& shown, const GridInfo& grid, std::string type)
    : file_(path, File::Mode::update, shown),
      readings_(Box::of({{}, grid.shape}).volume()),
      stored_(grid),
      type_(std::move(type)) {
  const std::vector<Index>& shape = stored_.lengths();
  const char order = type_[1] == '1' ? '|' : (kLittleEndian ? '<' : '>');
  std::string text =
      fmt::format("{{'descr': '{}{}', 'fortran_order': False, 'shape': ({}{}), }}", order, type_,
                  fmt::join(shape, ", "), shape.size() == 1 ? "," : "");
  text.resize((text.size() + 11 + 63) / 64 * 64 - 11, ' ');
  text += '\n';
  header_ = std::string(kNpyMagic) + '\1' + '\0' + static_cast<char>(text.size() % 256) +
            static_cast<char>(text.size() / 256) + text;
}

Index NpyWriter::size() const { return std::ssize(header_) + readings_ * width_of_type(type_); }

void NpyWriter::start() {
  file_.resize(0);
  file_.write(0, header_);
  file_.resize(size());
}

void NpyWriter::write(const Box& box, std::span<const double> values) {
  if (type_ == "f8") return write_bytes(box, values.data());
  converted_.resize(values.size() * width_of_type(type_));
  store_numbers(type_, values, converted_.data());
  write_bytes(box, converted_.data());
}

void NpyWriter::write(const Box& box, std::span<const float> values) {
  if (type_ == "f4") return write_bytes(box, values.data());
  converted_.resize(values.size() * width_of_type(type_));
  store_numbers(type_, values, converted_.data());
  write_bytes(box, converted_.data());
}

void NpyWriter::write_bytes(const Box& box, const void* bytes) const {
  const Index width = width_of_type(type_);
  const char* from = static_cast<const char*>(bytes);
  for (const StoredShape::Slab& slab : stored_.slabs(box)) {
    for_each_stretch(slab.stored, stored_.lengths(), [&](Index offset, Index count) {
      file_.write(std::ssize(header_) + offset * width,
                  {from, static_cast<std::size_t>(count * width)});
      from += count * width;
    });
  }
  file_.start_sync();
}

}  // namespace tilefit::detail
