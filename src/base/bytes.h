// Numbers to bytes and back, in little-endian order on every machine.
#pragma once

#include <bit>
#include <cstdint>
#include <string>
#include <string_view>

#include "tilefit/error.h"

namespace tilefit::detail {

/// XXH3, 64 bits.
std::uint64_t checksum(std::string_view bytes);

/// One Zstandard frame.
std::string compress(std::string_view bytes);
/// Refuses a frame that claims more than `limit` bytes.
std::string decompress(std::string_view frame, std::size_t limit);

/// Bytes that are not what their format says. The catcher knows whose they are.
class Malformed : public Error {
 public:
  using Error::Error;
};

inline void require(bool condition, const char* otherwise) {
  if (!condition) throw Malformed(otherwise);
}

class Writer {
 public:
  void byte(unsigned value) { bytes_.push_back(static_cast<char>(value)); }
  void fixed(std::uint64_t value) {
    for (unsigned shift = 0; shift < 64; shift += 8) byte((value >> shift) & 0xffU);
  }
  void real(double value) { fixed(std::bit_cast<std::uint64_t>(value)); }
  void count(std::uint64_t value) {
    for (; value >= 0x80; value >>= 7U) byte((value & 0x7fU) | 0x80U);
    byte(static_cast<unsigned>(value));
  }
  void integer(std::int64_t value) { count(zigzag(value)); }
  /// integer(value(i)) for i up to `size`, with no branch on the usual lengths.
  template <int kMost, class Value>
  void integers(int size, Value value) {
    char buffer[kMost * 10];
    char* end = buffer;
    for (int i = 0; i < size; ++i) {
      std::uint64_t bits = zigzag(value(i));
      for (; bits >= 1U << 21U; bits >>= 7U) *end++ = static_cast<char>(bits | 0x80U);
      const auto second = static_cast<unsigned>(bits >= 1U << 7U);
      const auto third = static_cast<unsigned>(bits >= 1U << 14U);
      end[0] = static_cast<char>((bits & 0x7fU) | second << 7U);
      end[1] = static_cast<char>(((bits >> 7U) & 0x7fU) | third << 7U);
      end[2] = static_cast<char>(bits >> 14U);
      end += 1 + second + third;
    }
    bytes_.append(buffer, end - buffer);
  }
  void text(std::string_view value) {
    count(value.size());
    bytes_ += value;
  }
  std::string& bytes() { return bytes_; }

 private:
  static std::uint64_t zigzag(std::int64_t value) {
    return (static_cast<std::uint64_t>(value) << 1U) ^ (value < 0 ? ~0ULL : 0);
  }

  std::string bytes_;
};

class Reader {
 public:
  explicit Reader(std::string_view bytes) : bytes_(bytes) {}

  std::string_view take(std::uint64_t size) {
    require(size <= bytes_.size(), "a record ends too early");
    const std::string_view taken = bytes_.substr(0, size);
    bytes_.remove_prefix(size);
    return taken;
  }
  unsigned byte() { return static_cast<unsigned char>(take(1)[0]); }
  std::uint64_t fixed() {
    std::uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 8) value |= std::uint64_t{byte()} << shift;
    return value;
  }
  double real() { return std::bit_cast<double>(fixed()); }
  /// A count of at most `limit`.
  std::int64_t count(std::uint64_t limit = std::uint64_t{1} << 48U) {
    const std::uint64_t value = varint();
    require(value <= limit, "a number is out of range");
    return static_cast<std::int64_t>(value);
  }
  /// The length of a list whose items take at least `item_size` bytes each.
  std::size_t length(std::size_t item_size) { return count(bytes_.size() / item_size); }
  std::int64_t integer() {
    const std::uint64_t value = varint();
    return static_cast<std::int64_t>((value >> 1U) ^ ((value & 1U) != 0 ? ~0ULL : 0));
  }
  std::string_view text() { return take(varint()); }
  [[nodiscard]] bool done() const { return bytes_.empty(); }

 private:
  std::uint64_t varint() {
    std::uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
      const std::uint64_t next = byte();
      value |= (next & 0x7fU) << shift;
      if (next < 0x80) return value;
    }
    throw Malformed("a number is too long");
  }

  std::string_view bytes_;
};

}  // namespace tilefit::detail
