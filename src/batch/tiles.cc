#include "src/batch/tiles.h"

#include <fmt/format.h>

#include "src/job/driver.h"
#include "src/model/lookup.h"

namespace tilefit::detail {
namespace {

Index offset_of(const TileBatch& batch, Index tile) {
  return batch.shape.empty() ? batch.offsets[tile] : tile * Box::of({{}, batch.shape}).volume();
}

bool is_grid(const TileBatch& batch) { return !batch.shape.empty() && batch.coordinates.empty(); }

void check_scattered(const TileBatch& batch) {
  const auto dims = static_cast<int>(batch.coordinates.size());
  if (dims < 1 || dims > kAxes)
    throw InvalidArgument("a batch needs a shape, or offsets and 1 to 4 coordinates");
  if (!batch.shape.empty()) return check_columns(batch.coordinates, offset_of(batch, 1), dims);
  if (std::ssize(batch.offsets) != batch.tiles + 1 || batch.offsets.front() != 0) {
    throw InvalidArgument(fmt::format("{} scattered tiles need {} offsets, the first of them 0",
                                      batch.tiles, batch.tiles + 1));
  }
  for (Index tile = 0; tile < batch.tiles; ++tile) {
    if (batch.offsets[tile + 1] < batch.offsets[tile] ||
        batch.offsets[tile + 1] - batch.offsets[tile] > Index{1} << 30) {
      throw InvalidArgument(
          fmt::format("the offsets fall, or rise by more than 2^30, at tile {}", tile));
    }
  }
  check_columns(batch.coordinates, batch.offsets.back(), dims);
}

Settings scattered_settings(const TileBatch& batch, Options options) {
  if (options.basis == Basis::trig && options.periods.empty())
    throw InvalidArgument("scattered tiles in the trig basis need periods");
  options.tiling = Tiling::whole();
  ModelInfo info;
  for (Index tile = 0; tile < batch.tiles; ++tile)
    info.counts.readings =
        std::max(info.counts.readings, offset_of(batch, tile + 1) - offset_of(batch, tile));
  info.grid.axes.resize(batch.coordinates.size());
  info.grid.is_double = batch.values.is_double();
  Settings settings(options, info, {});
  settings.exact = options.full_precision || options.method != Method::automatic;
  return settings;
}

Settings batch_settings(const TileBatch& batch, const Options& given) {
  if (batch.tiles < 0) throw InvalidArgument("the number of tiles is negative");
  if (batch.tiles > 0 && batch.values.data() == nullptr)
    throw InvalidArgument("the batch's values are null");
  if (!batch.shape.empty() && !batch.offsets.empty())
    throw InvalidArgument("a batch has a shape or offsets, not both");
  if (given.own_deltas && given.delta)
    throw InvalidArgument("give one delta, or ask for each tile's own, but not both");
  if ((given.errors && given.method != Method::automatic) ||
      (given.own_deltas && given.method == Method::wb))
    throw InvalidArgument("errors need method auto, and a delta for each tile needs auto or lp");
  if (given.powers && given.basis != Basis::chebyshev)
    throw InvalidArgument("a trigonometric polynomial has no form in powers");
  Options options = given;
  options.each.clear();
  options.mask = {};
  options.sigma = {};
  options.own_deltas = options.errors = options.powers = false;
  options.tiling = Tiling::fixed(batch.shape);
  const GridInfo tile =
      batch.shape.empty() ? GridInfo() : normalized({batch.shape, {}, batch.values.is_double()});
  if (!is_grid(batch)) check_scattered(batch);
  Settings settings =
      is_grid(batch) ? grid_settings(options, tile) : scattered_settings(batch, options);
  std::vector<Index> shape = batch.shape;
  shape.insert(shape.begin(), shape.empty() ? batch.offsets.back() : batch.tiles);
  settings.take_known(given, shape);
  settings.unrounded = true;
  return settings;
}

void check_device_batch(const TileBatch& batch, const Options& options, const Outputs& outputs) {
  // All of these need the readings on the host.
  if (!is_grid(batch) || offset_of(batch, 1) > 32768 || !options.delta || !options.degree ||
      options.sample > 0 || options.method == Method::wb || wants_values(wanted_of(outputs)) ||
      !options.nodata.empty() || options.errors || !options.mask.values.empty() ||
      !options.sigma.values.empty()) {
    throw InvalidArgument(
        "readings on a device need grid tiles of at most 32768 readings and a given delta and "
        "degree; they cannot have nodata, a mask, a sigma or errors, or be sampled or decoded, and "
        "flags are their only output");
  }
}

}  // namespace

BatchTiles::BatchTiles(const TileBatch& batch, const Options& options, const Outputs& outputs)
    : settings(batch_settings(batch, options)),
      batch_(batch),
      field_(settings.space, batch.values, batch.coordinates, outputs, batch.on_device, period()) {
  check_outputs(settings, outputs, offset(size()));
  if (batch.on_device) check_device_batch(batch, options, outputs);
  if (!settings.known.mask) return;
  copy_.resize(offset(size()));
  const auto hide = [&](auto* values) {
    std::memcpy(values, batch.values.data(), copy_.size() * sizeof(*values));
    hide_masked(settings.known, field_, region(0, size()), values);
    unmasked_.emplace(settings.space, values, batch.coordinates, Outputs{}, false, period());
  };
  batch.values.is_double() ? hide(copy_.data()) : hide(reinterpret_cast<float*>(copy_.data()));
}

Index BatchTiles::offset(Index tile) const { return offset_of(batch_, tile); }

Index BatchTiles::period() const { return batch_.shape.empty() ? 0 : offset(1); }

Region BatchTiles::region(Index first, Index count) const {
  return {is_grid(batch_) ? Box::of({{}, batch_.shape}) : Box(), offset(first),
          offset(first + count)};
}

}  // namespace tilefit::detail
