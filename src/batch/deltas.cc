#include "src/batch/deltas.h"

#include <fmt/format.h>

#include "src/base/bytes.h"
#include "src/review/trimmed_fit.h"
#include "src/survey/noise.h"

namespace tilefit::detail {
namespace {

/// The tiles, in an order that follows from their readings alone.
std::vector<std::pair<std::uint64_t, Index>> by_content(Runtime& runtime, const BatchTiles& tiles) {
  constexpr Index kAtOnce = 4096;
  const ListField& field = tiles.unmasked();
  std::vector<std::pair<std::uint64_t, Index>> keys(tiles.size());
  on_all_threads(runtime)((tiles.size() + kAtOnce - 1) / kAtOnce, [&](Index part, Workspace&) {
    for (Index k = part * kAtOnce; k < std::min(tiles.size(), (part + 1) * kAtOnce); ++k) {
      const Region tile = tiles.region(k);
      keys[k] = {checksum({static_cast<const char*>(field.values_in_place(tile)),
                           (tile.last - tile.first) * width_of(field.is_double())}),
                 k};
    }
  });
  std::ranges::sort(keys);
  return keys;
}

/// A backend takes one delta for many tiles, so each is raised to the next of eight in an octave.
double on_ladder(double delta) {
  int exponent = 0;
  const double steps = std::ceil(16 * std::frexp(delta, &exponent));
  return std::ldexp(steps / 16, exponent);
}

/// Under this, a tile's noise cannot be told from the rounding of its readings.
double least_delta_of(const TileReadings& readings, const GridInfo& grid) {
  Probes probe;
  std::ranges::copy_if(readings.values(), std::back_inserter(probe.values),
                       [](double value) { return is_finite(value); });
  probe.offsets.push_back(std::ssize(probe.values));
  return probe.values.empty() ? 0 : scales_of(probe, grid).floor;
}

/// From the residuals of a first fit, or with none from the readings.
double measure_delta(const BatchTiles& tiles, const Region& tile, const PatchData& patch,
                     const double* start, TrimmedFit& fit) {
  TileReadings readings;
  readings.load(tiles.unmasked(), tile);
  fit.open(tiles.settings.space, patch);
  for (Index i = 0; i < readings.size(); ++i) {
    if (is_finite(readings.value(i))) fit.add(readings.position(i), readings.value(i), 1);
  }
  const double least = least_delta_of(readings, tiles.settings.info.grid);
  return on_ladder(fit.size() > patch.terms->size() ? fit.run(start, {.least_delta = least})
                                                    : least);
}

}  // namespace

double estimate_one_delta(Runtime& runtime, const BatchTiles& tiles) {
  const auto order = by_content(runtime, tiles);
  Probes probes;
  for (Index k = 0; k < tiles.size() && probes.size() < 256 &&
                    (probes.size() < 8 || probes.values.size() < 32768);
       ++k) {
    const Region tile = tiles.region(order[spread_out(k, tiles.size())].second);
    add_probe(tiles.settings, tiles.unmasked(), tile, probes, true);
  }
  const OneDelta found = estimate_delta(on_all_threads(runtime), tiles.settings, probes);
  if (found.contrast > 1) {
    runtime.warn(fmt::format(
        "the noise of some tiles is {:.2g} times that of others, so one delta misses faults in the "
        "calm ones or flags good readings in the rough ones. Ask for a delta for each tile",
        found.contrast));
  }
  return found.delta;
}

void solve_with_own_deltas(const BatchTiles& tiles, Workspace& workspace,
                           std::span<const Region> regions, Fits& fits) {
  const Settings& settings = tiles.settings;
  const Field& field = tiles.unmasked();
  std::vector<Fit> found(regions.size());
  std::vector<double> deltas(regions.size());
  // Least squares with a shrinking cut-off gives a first delta. If the cascade's search then finds
  // a closer fit, that gives a second.
  for (const bool is_first : {true, false}) {
    constexpr Index kAtOnce = 64;
    workspace.spread((std::ssize(regions) + kAtOnce - 1) / kAtOnce, [&](Index part, Workspace&) {
      TrimmedFit fit;
      for (Index k = part * kAtOnce; k < std::min(std::ssize(regions), (part + 1) * kAtOnce); ++k) {
        PatchData& patch = found[k].patch;
        if (is_first) {
          // The highest degree that leaves the noise some readings.
          int degree = settings.degree;
          const auto terms = [&] {
            return &Terms::of(settings.options.basis, degree, field.extents(regions[k]));
          };
          while (!settings.options.degree && degree > 0 &&
                 3 * Index{terms()->size()} > field.readings(regions[k]))
            --degree;
          patch = {.frame = field.frame(regions[k]), .terms = terms(), .delta = -1};
        }
        if (!is_first && !patch.fitted()) continue;
        deltas[k] = measure_delta(tiles, regions[k], patch,
                                  patch.fitted() ? fits.coefficients_of(found[k]) : nullptr, fit);
      }
    });
    std::map<double, std::vector<std::size_t>> by_delta;
    for (std::size_t k = 0; k < regions.size(); ++k) {
      if (deltas[k] != found[k].patch.delta) by_delta[deltas[k]].push_back(k);
    }
    std::vector<Region> alike;
    for (const auto& [delta, members] : by_delta) {
      alike.clear();
      for (const std::size_t k : members) alike.push_back(regions[k]);
      fits.list.clear();
      Solver(settings, workspace, field).solve(alike, {.delta = delta}, fits);
      for (std::size_t m = 0; m < members.size(); ++m) found[members[m]] = fits.list[m];
    }
  }
  fits.list = std::move(found);
}

}  // namespace tilefit::detail
