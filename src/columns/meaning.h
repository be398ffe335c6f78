// What a table's columns mean, by their names and their numbers. The program and the Python
// package both ask here.
#pragma once

#include <functional>
#include <string>

#include "sample.h"

namespace tilefit::detail {

struct SampledColumn {
  enum class Kind : std::uint8_t {
    other,    // text, or an identifier
    numbers,  // with no role yet
    dates,    // as seconds
    value,    // numbers that the user has chosen to fit
  };

  std::string name;
  Kind kind = Kind::other;
  std::vector<double> numbers = {};  // in the rows of rows_to_sample
};

/// Whether numbers mostly grow, and are named as a time or lie where Unix times do.
bool counts_time(const SampledColumn& column);

/// The columns that place the rows, in the order of a model's axes. A name proposes one, and its
/// numbers must bear that out. If no other column holds a value, one of these does.
std::vector<int> find_coordinates(std::span<const SampledColumn> columns);

/// Whether numbers that were taken for a grid look like unlike quantities, side by side.
bool are_unlike_quantities(std::span<const std::vector<double>> columns);

/// Empty unless the rows repeat their one coordinate, as several stations' would. `others` names
/// the columns that might tell those apart, the likeliest first, and groups_of(k) numbers the names
/// in one.
std::string warn_of_repeats(const std::string& name, std::span<const double> coordinate,
                            std::span<const std::string> others,
                            const std::function<std::vector<std::int64_t>(std::size_t)>& groups_of);

}  // namespace tilefit::detail
