#include "src/io/common/packing.h"

#include <algorithm>

namespace tilefit::detail {
namespace {

struct Half {
  std::uint16_t bits = 0;

  Half() = default;
  explicit Half(double value) {
    const double size = std::min(std::abs(value), 65504.0);
    const int exponent = size > 0 ? std::max(std::ilogb(size), -14) : -14;
    const double steps = std::nearbyint(std::ldexp(size, 10 - exponent));
    const int code = std::isnan(value) ? 0x7e00 : (exponent + 14) * 1024 + static_cast<int>(steps);
    bits = static_cast<std::uint16_t>(code + (value < 0 ? 0x8000 : 0));
  }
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

/// Calls body(T{}) for the type, if there is one.
template <class Body>
void with_type(std::string_view type, Body body) {
  const auto match = [&](std::string_view name, auto zero) {
    if (type == name) body(zero);
    return type == name;
  };
  static_cast<void>(
      match("f4", float{}) || match("f8", double{}) || match("f2", Half{}) ||
      match("b1", std::uint8_t{}) || match("u1", std::uint8_t{}) || match("u2", std::uint16_t{}) ||
      match("u4", std::uint32_t{}) || match("u8", std::uint64_t{}) || match("i1", std::int8_t{}) ||
      match("i2", std::int16_t{}) || match("i4", std::int32_t{}) || match("i8", std::int64_t{}) ||
      (sizeof(long double) == 16 && match("f16", 0.0L)));
}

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

template <class To>
void load_as(std::string_view type, const char* stored, Index count, To* out) {
  with_type(type, [&](auto number) {
    for (Index i = 0; i < count; ++i) {
      std::memcpy(static_cast<void*>(&number), stored + i * sizeof number, sizeof number);
      out[i] = static_cast<To>(static_cast<double>(number));
    }
  });
}

/// The nearest number that the type has.
double nearest_in(std::string_view type, double value) {
  with_type(type, [&]<class T>(T /*zero*/) { value = static_cast<double>(narrowed<T>(value)); });
  return value;
}

}  // namespace

Index width_of_type(std::string_view type) {
  Index width = 0;
  with_type(type, [&](auto zero) { width = sizeof zero; });
  return width;
}

void swap_bytes(std::span<char> stored, Index width) {
  for (auto at = stored.begin(); at != stored.end(); at += width) std::reverse(at, at + width);
}

void load_numbers(std::string_view type, const char* stored, Index count, float* out) {
  load_as(type, stored, count, out);
}

void load_numbers(std::string_view type, const char* stored, Index count, double* out) {
  load_as(type, stored, count, out);
}

template <class From>
static void store_all(std::string_view type, std::span<const From> numbers, char* stored) {
  with_type(type, [&]<class T>(T /*zero*/) {
    for (std::size_t i = 0; i < numbers.size(); ++i) {
      const T number = narrowed<T>(numbers[i]);
      std::memcpy(stored + i * sizeof number, &number, sizeof number);
    }
  });
}

void store_numbers(std::string_view type, std::span<const double> numbers, char* stored) {
  store_all(type, numbers, stored);
}

void store_numbers(std::string_view type, std::span<const float> numbers, char* stored) {
  store_all(type, numbers, stored);
}

std::optional<double> Packing::pack(double value, const Changes& changes) const {
  if (value == kUnchanged) return {};
  if (std::isnan(value)) return is_whole_type(type) ? marker : marker.value_or(kNan);
  const double given = (value - offset) / scale;
  // Clamped, the user's mark would pass for a reading. It may have come through a float.
  if (changes.placeholder && std::abs(value - *changes.placeholder) <= 0x1p-24 * std::abs(value)) {
    if (!is_whole_type(type)) return given;
    return std::abs(nearest_in(type, given) - given) <= 0.5 ? nearest_in(type, given) : marker;
  }
  const double exact = std::min(std::max(given, low), high);
  if (!is_whole_type(type)) return exact;
  const double nearest = nearest_in(type, exact);
  const double towards = exact < nearest ? -1 : 1;
  for (const double steps : {0, 1, -1, 2, -2}) {
    const double stored = nearest_in(type, nearest + steps * towards);
    if (stored != marker && std::ranges::count(reserved, stored) == 0 && stored >= low &&
        stored <= high)
      return stored;
  }
  return nearest;
}

void Packing::apply(std::span<const double> values, const Changes& changes, char* stored) const {
  const Index width = width_of_type(type);
  for (Index i = 0; i < std::ssize(values); ++i) {
    if (const std::optional<double> number = pack(values[i], changes))
      store_numbers(type, {&*number, 1}, stored + i * width);
  }
}

}  // namespace tilefit::detail
