#include "src/survey/probes.h"

#include <numeric>

namespace tilefit::detail {

std::vector<double> thinned(std::span<const double> numbers, std::size_t wanted) {
  std::vector<double> some;
  for (std::size_t k = 0; k < numbers.size(); k += numbers.size() / wanted | 1U)
    some.push_back(numbers[k]);
  return some;
}

void add_probe(const Settings& settings, const Field& field, const Region& region, Probes& probes,
               bool sparse_too) {
  TileReadings readings;
  readings.load(field, region, settings.known);
  Index present = 0;
  for (Index i = 0; i < readings.size(); ++i) present += is_finite(readings.value(i)) ? 1 : 0;
  // A sliver of a tile would be fitted exactly, and so understate the noise.
  if (present == 0 ||
      (!sparse_too && 4 * present < readings.size() &&
       present < 3 * count_terms(settings.options.basis, settings.variables(), settings.degree)))
    return;
  constexpr Index kLargest = 32768;
  const bool is_box = settings.space.is_even() && settings.options.basis != Basis::trig &&
                      !sparse_too && readings.size() <= kLargest && settings.variables() > 0;
  for (int a = 0; is_box && probes.values.empty() && a < settings.space.dims(); ++a) {
    if (settings.spans(a)) probes.shape.push_back(region.box.extents()[a]);
  }
  probes.coordinates.resize(is_box ? 0 : settings.variables());
  const Index stride = (present + kLargest - 1) / kLargest;
  for (Index i = 0, seen = 0; i < readings.size(); ++i) {
    if (!is_finite(readings.value(i)) || (stride > 1 && mix(seen++) % stride != 0)) continue;
    probes.values.push_back(readings.value(i));
    if (is_box) {
      probes.places.push_back(static_cast<std::int32_t>(i));
      continue;
    }
    const Point u = readings.position(i);
    for (int a = 0, to = 0; a < settings.space.dims(); ++a) {
      if (settings.spans(a))
        probes.coordinates[to++].push_back(settings.space.user_of_model(a, u[a]));
    }
  }
  probes.offsets.push_back(std::ssize(probes.values));
}

Extents probe_size(const Settings& settings) {
  Extents size = settings.tile;
  for (int a = 0; settings.adaptive() && a < settings.space.dims(); ++a) {
    if (settings.spans(a) && product_of(size) < 256) size[a] *= 2;
    if (settings.space.is_grid()) size[a] = std::min(size[a], settings.info.grid.shape[a]);
  }
  return size;
}

Index spread_out(Index k, Index count) {
  auto stride = static_cast<Index>(0.6180339887 * static_cast<double>(count));
  while (std::gcd(stride, count) != 1) ++stride;
  __extension__ using Wide = __int128;
  return static_cast<Index>((Wide{k} * stride + count / 2) % count);
}

}  // namespace tilefit::detail
