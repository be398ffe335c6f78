// The few tiles of an input on which its noise is measured.
#pragma once

#include <algorithm>

#include "src/readings/field.h"
#include "src/readings/settings.h"

namespace tilefit::detail {

/// Some tiles of the input, as scattered points in the variables that tiles span.
struct Probes {
  std::vector<Index> offsets = {0};
  std::vector<double> values;
  std::vector<std::vector<double>> coordinates;  // the user's
};

inline double quantile(std::vector<double> values, double share) {
  if (values.empty()) return 0;
  const auto at = values.begin() + std::llround(share * static_cast<double>(values.size() - 1));
  std::nth_element(values.begin(), at, values.end());
  return *at;
}

/// Adds a region of a field to the probes, if it has enough readings to say something or
/// `sparse_too`.
void add_probe(const Settings& settings, const Field& field, const Region& region, Probes& probes,
               bool sparse_too = false);

/// The size of the tiles on which delta is estimated.
Extents probe_size(const Settings& settings);

/// The most probes to take, for tiles of this many readings.
inline Index probes_wanted(Index readings) {
  return std::clamp<Index>(32768 / std::max<Index>(readings, 1), 8, 256);
}

/// Step k of a walk that visits each of `count` numbers once, and spreads out from the start.
Index spread_out(Index k, Index count);

}  // namespace tilefit::detail
