// The few tiles of an input on which its noise is measured.
#pragma once

#include <algorithm>

#include "src/base/select.h"
#include "src/readings/field.h"
#include "src/readings/settings.h"

namespace tilefit::detail {

/// The present readings of some tiles of the input, in the variables that tiles span.
struct Probes {
  std::vector<Index> offsets = {0};
  std::vector<double> values;
  // Either the tiles are boxes of one shape on even axes, and each reading has its place in its
  // box; or they are scattered points, with the user's coordinates.
  std::vector<Index> shape;
  std::vector<std::int32_t> places;
  std::vector<std::vector<double>> coordinates;

  [[nodiscard]] Index size() const { return std::ssize(offsets) - 1; }
  [[nodiscard]] std::span<const double> values_of(Index probe) const {
    return {values.data() + offsets[probe], values.data() + offsets[probe + 1]};
  }
};

/// About so many of some numbers.
std::vector<double> thinned(std::span<const double> numbers, std::size_t wanted);

/// Adds a region of a field to the probes, if it has enough readings to say something or
/// `sparse_too`. Without that, the boxes of a grid must all have one shape.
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
