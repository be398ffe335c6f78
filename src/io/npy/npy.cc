#include "src/io/npy/npy.h"

#include <algorithm>
#include <charconv>

#include <fmt/format.h>

#include "src/base/bytes.h"
#include "src/readings/view_source.h"

namespace tilefit::detail {
namespace {

constexpr bool kLittleEndian = std::endian::native == std::endian::little;
constexpr Index kLongestHeader = Index{1} << 16;

struct Half {
  std::uint16_t bits;
  explicit operator double() const {
    const int exponent = (bits >> 10) & 31;
    const int fraction = bits & 1023;
    const double infinite = fraction == 0 ? HUGE_VAL : kNan;
    const double size = exponent == 31 ? infinite
                                       : std::ldexp(exponent == 0 ? fraction : fraction + 1024,
                                                    std::max(exponent, 1) - 25);
    return bits >= 0x8000 ? -size : size;
  }
};

/// Calls body(T{}) for NumPy's type; false if there is none.
template <class Body>
bool with_type(std::string_view type, Body body) {
  const auto match = [&](std::string_view name, auto zero) {
    if (type == name) body(zero);
    return type == name;
  };
  return match("f4", float{}) || match("f8", double{}) || match("f2", Half{}) ||
         match("b1", std::uint8_t{}) || match("u1", std::uint8_t{}) ||
         match("u2", std::uint16_t{}) || match("u4", std::uint32_t{}) ||
         match("u8", std::uint64_t{}) || match("i1", std::int8_t{}) ||
         match("i2", std::int16_t{}) || match("i4", std::int32_t{}) ||
         match("i8", std::int64_t{}) || (sizeof(long double) == 16 && match("f16", 0.0L));
}

Index width_of_type(std::string_view type) {
  Index width = 0;
  with_type(type, [&](auto zero) { width = sizeof zero; });
  return width;
}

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

/// Calls visit(offset, count) for each contiguous stretch of a box of a row-major array, in order.
template <class Visit>
void for_each_stretch(const Box& box, const Box& whole, Visit visit) {
  int axis = kAxes - 1;
  Index count = box.extents()[axis];
  while (axis > 0 && box.extents()[axis] == whole.extents()[axis]) count *= box.extents()[--axis];
  const Layout layout = Layout::dense(whole);
  for_each_row(box, axis + 1, [&](const Extents& at) { visit(layout(at), count); });
}

class NpySource final : public GridSource {
 public:
  NpySource(const Path& path, const GridInfo* described) : file_(path, File::Mode::read) {
    try {
      header_ = parse_npy_header(file_.read(0, std::min(file_.size(), kLongestHeader + 12)),
                                 file_.size());
    } catch (const Malformed& error) {
      throw Error(fmt::format("cannot read {} as .npy: {}", path.string(), error.what()));
    }
    info_.shape = header_.shape;
    squeeze(info_, path);
    info_.attributes[attribute::kType] = header_.type;
    info_.resolution = header_.type[0] == 'f' ? 0 : 1;
    if (described != nullptr) info_ = *described;
    info_.is_double = width_of_type(header_.type) > (header_.type[0] == 'f' ? 4 : 2);
  }

  [[nodiscard]] GridInfo info() const override { return info_; }

  void read(const Window& window, void* values) override {
    if (!header_.fortran) return read_stored(window, info_.shape, values);
    // Column-major data is the row-major data of the reversed axes.
    const Window reversed{{window.begin.rbegin(), window.begin.rend()},
                          {window.shape.rbegin(), window.shape.rend()}};
    const Box box = Box::of(window);
    transposed_.resize(box.volume() * width_of(info_.is_double) / sizeof(double) + 1);
    read_stored(reversed, {info_.shape.rbegin(), info_.shape.rend()}, transposed_.data());
    Layout layout = Layout::dense(box);
    const auto dims = static_cast<int>(window.shape.size());
    for (int a = 0; a < dims; ++a)
      layout.stride[a] = a == 0 ? 1 : layout.stride[a - 1] * window.shape[a - 1];
    copy_box(numbers_in(transposed_.data(), info_.is_double), layout, box, dims, values);
  }

 private:
  void read_stored(const Window& window, const std::vector<Index>& shape, void* values) {
    const Box box = Box::of(window);
    const Index width = width_of_type(header_.type);
    const bool as_is = !header_.swapped && (header_.type == "f4" || header_.type == "f8");
    if (!as_is) raw_.resize(box.volume() * width);
    char* to = as_is ? static_cast<char*>(values) : raw_.data();
    for_each_stretch(box, Box::of({{}, shape}), [&](Index offset, Index count) {
      file_.read(header_.data + offset * width, to, count * width);
      to += count * width;
    });
    if (as_is) return;
    with_type(header_.type, [&](auto number) {
      const auto convert = [&]<class To>(To* out) {
        for (char* at = raw_.data(); at != to; at += sizeof number) {
          if (header_.swapped) std::reverse(at, at + sizeof number);
          std::memcpy(&number, at, sizeof number);
          *out++ = static_cast<To>(static_cast<double>(number));
        }
      };
      if (info_.is_double) return convert(static_cast<double*>(values));
      convert(static_cast<float*>(values));
    });
  }

  File file_;
  NpyHeader header_;
  GridInfo info_;
  std::string raw_;
  std::vector<double> transposed_;
};

template <class T>
T narrowed(double value) {
  if constexpr (std::is_integral_v<T>) {
    if (!(value > static_cast<double>(std::numeric_limits<T>::min())))
      return std::numeric_limits<T>::min();
    if (value >= static_cast<double>(std::numeric_limits<T>::max()))
      return std::numeric_limits<T>::max();
    return static_cast<T>(std::nearbyint(value));
  } else {
    return static_cast<T>(value);
  }
}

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

std::unique_ptr<GridSource> open_npy(const Path& path, const GridInfo* described) {
  return std::make_unique<NpySource>(path, described);
}

NpyWriter::NpyWriter(const Path& path, const Path& shown, const GridInfo& grid, std::string type)
    : file_(path, File::Mode::update, shown),
      whole_(Box::of({{}, grid.shape})),
      type_(std::move(type)) {
  std::vector<double> shape = split_numbers(find_attribute(grid, attribute::kShape));
  if (shape.empty()) shape.assign(grid.shape.begin(), grid.shape.end());
  const char order = type_[1] == '1' ? '|' : (kLittleEndian ? '<' : '>');
  std::string text =
      fmt::format("{{'descr': '{}{}', 'fortran_order': False, 'shape': ({:.0f}{}), }}", order,
                  type_, fmt::join(shape, ", "), shape.size() == 1 ? "," : "");
  text.resize((text.size() + 11 + 63) / 64 * 64 - 11, ' ');
  text += '\n';
  header_ = std::string(kNpyMagic) + '\1' + '\0' + static_cast<char>(text.size() % 256) +
            static_cast<char>(text.size() / 256) + text;
}

Index NpyWriter::size() const {
  return std::ssize(header_) + whole_.volume() * width_of_type(type_);
}

void NpyWriter::start() {
  file_.resize(0);
  file_.write(0, header_);
  file_.resize(size());
}

void NpyWriter::write(const Box& box, std::span<const double> values) {
  if (type_ == "f8") return write_bytes(box, values.data());
  with_type(type_, [&]<class T>(T /*zero*/) {
    if constexpr (std::is_arithmetic_v<T>) {
      converted_.resize(values.size() * sizeof(T));
      for (std::size_t i = 0; i < values.size(); ++i) {
        const T number = narrowed<T>(values[i]);
        std::memcpy(&converted_[i * sizeof(T)], &number, sizeof(T));
      }
    }
  });
  write_bytes(box, converted_.data());
}

void NpyWriter::write_bytes(const Box& box, const void* bytes) const {
  const Index width = width_of_type(type_);
  const char* from = static_cast<const char*>(bytes);
  for_each_stretch(box, whole_, [&](Index offset, Index count) {
    file_.write(std::ssize(header_) + offset * width,
                {from, static_cast<std::size_t>(count * width)});
    from += count * width;
  });
  file_.start_sync();
}

}  // namespace tilefit::detail
