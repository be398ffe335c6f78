// Numbers as files store them: their types, and the way from a reading back to one.
#pragma once

#include "src/io/common/formats.h"

namespace tilefit::detail {

// A type has NumPy's name, such as "u2", and the machine's byte order.

/// 0 if there is no such type.
Index width_of_type(std::string_view type);
inline bool is_whole_type(std::string_view type) { return !type.empty() && type[0] != 'f'; }
void swap_bytes(std::span<char> stored, Index width);

void load_numbers(std::string_view type, const char* stored, Index count, float* out);
void load_numbers(std::string_view type, const char* stored, Index count, double* out);
/// Rounds and clamps to an integer type.
void store_numbers(std::string_view type, std::span<const double> numbers, char* stored);
void store_numbers(std::string_view type, std::span<const float> numbers, char* stored);

/// A reading is stored * scale + offset.
struct Packing {
  std::string type;
  double scale = 1;
  double offset = 0;
  std::optional<double> marker = std::nullopt;  // what the file says a missing reading is stored as
  std::vector<double> reserved = {};            // all that would be read as missing
  double low = -kInfinity;                      // and so would what is stored outside these
  double high = kInfinity;

  [[nodiscard]] bool has_missing_value() const { return marker || !is_whole_type(type); }
  /// What to store for a reading's new value. Nothing, if the old one must stay.
  [[nodiscard]] std::optional<double> pack(double value, const Changes& changes) const;
  /// Overwrites those of the stored numbers whose readings change.
  void apply(std::span<const double> values, const Changes& changes, char* stored) const;
};

}  // namespace tilefit::detail
