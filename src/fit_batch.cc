// Engine::fit_batch: independent tiles in, a row of coefficients for each out.
#include <numeric>

#include <fmt/core.h>

#include "src/job/driver.h"
#include "src/model/lookup.h"
#include "src/readings/list_field.h"
#include "src/review/support.h"
#include "src/survey/noise.h"

namespace tilefit {
namespace detail {
namespace {

Index offset_of(const TileBatch& batch, Index tile) {
  return batch.shape.empty() ? batch.offsets[tile] : tile * Box::of({{}, batch.shape}).volume();
}

void check_scattered(const TileBatch& batch) {
  const auto dims = static_cast<int>(batch.coordinates.size());
  if (dims < 1 || dims > kAxes)
    throw InvalidArgument("a batch needs a shape, or offsets and 1 to 4 coordinates");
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

Settings batch_settings(const TileBatch& batch, Options options) {
  if (batch.tiles < 0) throw InvalidArgument("the number of tiles is negative");
  if (batch.tiles > 0 && batch.values.data() == nullptr)
    throw InvalidArgument("the batch's values are null");
  options.each.clear();
  if (!batch.shape.empty()) {
    if (!batch.offsets.empty() || !batch.coordinates.empty())
      throw InvalidArgument("a batch has a shape or coordinates, not both");
    const GridInfo grid = normalized({batch.shape, {}, batch.values.is_double()});
    options.tiling = Tiling::fixed(batch.shape);
    return grid_settings(options, grid);
  }
  check_scattered(batch);
  if (options.basis == Basis::trig && options.periods.empty())
    throw InvalidArgument("scattered tiles in the trig basis need periods");
  options.tiling = Tiling::whole();
  ModelInfo info;
  for (Index tile = 0; tile < batch.tiles; ++tile) {
    info.counts.readings =
        std::max(info.counts.readings, batch.offsets[tile + 1] - batch.offsets[tile]);
  }
  info.grid.axes.resize(batch.coordinates.size());
  info.grid.is_double = batch.values.is_double();
  Settings settings(options, info, {});
  settings.exact = options.full_precision || options.method != Method::automatic;
  return settings;
}

void check_device_batch(const TileBatch& batch, const Options& options, const Outputs& outputs) {
  // All of these need the readings on the host.
  if (batch.shape.empty() || offset_of(batch, 1) > 32768 || !options.delta || !options.degree ||
      options.sample > 0 || options.method == Method::wb || wants_values(wanted_of(outputs)) ||
      !options.nodata.empty()) {
    throw InvalidArgument(
        "readings on a device need grid tiles of at most 32768 readings and a given delta and "
        "degree; "
        "they cannot have nodata or be sampled or decoded, and flags are their only output");
  }
}

class BatchFitter {
 public:
  BatchFitter(Runtime& runtime, const TileBatch& batch, const Options& options,
              const Outputs& outputs)
      : runtime_(runtime),
        batch_(batch),
        settings_(batch_settings(batch, options)),
        field_(settings_.space, batch.values, batch.coordinates, outputs, batch.on_device) {
    settings_.unrounded = true;
    check_outputs(settings_, outputs, offset_of(batch, batch.tiles));
    if (batch.on_device) check_device_batch(batch, options, outputs);
  }

  BatchResult run() {
    const Index readings = offset_of(batch_, batch_.tiles);
    runtime_.choose_backend(readings, settings_.suits_device(), batch_.on_device);
    // This waits for the caller's kernels, which may still be writing the readings.
    if (batch_.on_device) static_cast<void>(runtime_.open_device_memory());
    if (!settings_.options.delta)
      settings_.set_delta(estimate_delta(on_all_threads(runtime_), settings_, probe()));
    const Terms& terms =
        Terms::of(settings_.options.basis, settings_.degree, field_.extents({shape_box()}));
    for (int k = 0; k < terms.size(); ++k)
      result_.terms.push_back(terms.index(k, settings_.space.dims()));
    result_.tiles.resize(batch_.tiles);
    result_.coefficients.assign(batch_.tiles * terms.size(), kNan);

    const Index mean = std::max<Index>(1, readings / std::max<Index>(1, batch_.tiles));
    const Index ideal = std::max<Index>(runtime_.batch_readings() / mean, mean <= 16384 ? 64 : 1);
    const Index shared = (batch_.tiles / runtime_.threads() + 16) / 16 * 16;
    const Index group = runtime_.on_gpu() ? ideal : std::min(ideal, shared);
    Progress progress{0, readings};
    const auto fit = [&](Index number, Workspace& workspace) {
      const Index first = number * group;
      const Index last = std::min(first + group, batch_.tiles);
      const Totals part = fit_group(first, last, workspace);
      const std::scoped_lock lock(mutex_);
      totals_.add(part);
      progress.done += offset_of(batch_, last) - offset_of(batch_, first);
      if (settings_.options.progress && !settings_.options.progress(progress)) throw Cancelled();
    };
    runtime_.for_each((batch_.tiles + group - 1) / group, fit, runtime_.feeders());
    static_cast<Counts&>(result_.report) = totals_.counts(readings);
    result_.report.delta = result_.report.least_delta = result_.report.greatest_delta =
        settings_.delta();
    Notes all;
    for (const auto& [first, notes] : notes_) all.add(notes);
    add_notes(settings_, all, 1, result_.report);
    result_.report.bound = totals_.bound;
    return std::move(result_);
  }

 private:
  [[nodiscard]] Box shape_box() const { return Box::of({{}, batch_.shape}); }
  [[nodiscard]] Region region(Index tile) const {
    return {shape_box(), offset_of(batch_, tile), offset_of(batch_, tile + 1)};
  }

  [[nodiscard]] Probes probe() const {
    Probes probes;
    for (Index k = 0; k < batch_.tiles && probes.offsets.size() <= 256 &&
                      (probes.offsets.size() <= 8 || probes.values.size() < 32768);
         ++k) {
      add_probe(settings_, field_, region(spread_out(k, batch_.tiles)), probes, true);
    }
    return probes;
  }

  /// Writes the fitted and cleaned values of the tiles from `first` on.
  void publish_values(Index first, const Fits& fits, std::span<const Fit> part,
                      Workspace& workspace) {
    Folder& folder = *Desk::open(workspace, workspace.cpu(), {&first, 1}, field_).all().front();
    Page& page = folder.page;
    BlockPatches& patches = folder.tiles.patches;
    const Index start = offset_of(batch_, first);
    patches.clear();
    for (Index tile = first; const Fit& fit : part) {
      patches.set.add(fit.patch, fits.coefficients_of(fit));
      patches.ranges.emplace_back(offset_of(batch_, tile) - start,
                                  offset_of(batch_, tile + 1) - start);
      ++tile;
      // A scattered tile has no box but that of its readings.
      PatchData& patch = patches.set.patches.back();
      for (int a = 0; !settings_.space.is_grid() && a < settings_.space.dims(); ++a) {
        patch.box.lo[a] = patch.frame.centre[a] - patch.frame.half[a];
        patch.box.hi[a] = patch.frame.centre[a] + patch.frame.half[a];
      }
    }
    const Region all{shape_box(), start, start + patches.ranges.back().second};
    if (all.last == all.first) return;
    page.take_plain(settings_, field_, all);
    page.rooms.members.resize(page.is_grid ? 0 : page.readings);
    std::iota(page.rooms.members.begin(), page.rooms.members.end(), 0);
    order_check(settings_, page, patches, field_.wanted());
    run_on_cpu(workspace, page, Pass::check);
    add_supports(settings_.space, page, patches.set);
    const Index unrepaired = guard_outputs(settings_, page, patches.set);
    field_.publish(all, outputs_of(page));
    const std::scoped_lock lock(mutex_);
    notes_[first].take(page, unrepaired);
  }

  Totals fit_group(Index first, Index last, Workspace& workspace) {
    Fits& fits = workspace.buffers().fits;
    fits.clear();
    std::vector<Region> tiles;
    for (Index tile = first; tile < last; ++tile) tiles.push_back(region(tile));
    Solver(settings_, workspace, field_).solve(tiles, {}, fits);
    // A device's batch is too large for the cache.
    const Index parts =
        1 + (offset_of(batch_, last) - offset_of(batch_, first)) / (4 * kBlockReadings);
    workspace.spread(wants_values(field_.wanted()) ? parts : 0, [&](Index k, Workspace& helper) {
      const Index from = k * (last - first) / parts;
      const Index count = (k + 1) * (last - first) / parts - from;
      if (count > 0)
        publish_values(first + from, fits, std::span(fits.list).subspan(from, count), helper);
    });
    Totals totals;
    for (Index tile = first; tile < last; ++tile) {
      const Fit& fit = fits.list[tile - first];
      const PatchData& patch = fit.patch;
      const double* c = fits.coefficients_of(fit);
      field_.store_flags(tiles[tile - first], fits.flags_of(fit));
      totals.add(patch, c);
      result_.tiles[tile] = {patch.status,
                             patch.terms->view().degree,
                             patch.present,
                             patch.fitted() ? patch.kept : 0,
                             patch.fitted() ? patch.bound : 0,
                             patch.frame.centre,
                             patch.frame.half};
      if (!patch.fitted()) continue;
      // Terms come lowest degree first, so those of a lower degree are the first of the row.
      double* row = &result_.coefficients[tile * result_.terms.size()];
      std::fill(std::copy_n(c, patch.terms->size(), row), row + result_.terms.size(), 0.0);
    }
    return totals;
  }

  Runtime& runtime_;
  const TileBatch& batch_;
  Settings settings_;
  ListField field_;
  BatchResult result_;
  Totals totals_;
  std::map<Index, Notes> notes_;  // by each group's first tile
  std::mutex mutex_;
};

}  // namespace
}  // namespace detail

BatchResult Engine::fit_batch(const TileBatch& batch, const Options& options,
                              const Outputs& outputs) {
  const detail::Runtime::Call call(*runtime_);
  BatchResult result = detail::BatchFitter(*runtime_, batch, options, outputs).run();
  call.finish(result.report);
  return result;
}

}  // namespace tilefit
