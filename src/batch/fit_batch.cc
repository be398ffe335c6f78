// Engine::fit_batch: independent tiles in, a row of coefficients for each out.
#include <numeric>

#include "src/batch/deltas.h"
#include "src/job/driver.h"
#include "src/model/powers.h"
#include "src/review/support.h"
#include "src/review/weighing.h"

namespace tilefit {
namespace detail {
namespace {

class BatchFitter {
 public:
  BatchFitter(Runtime& runtime, const TileBatch& batch, const Options& options,
              const Outputs& outputs)
      : runtime_(runtime),
        options_(options),
        tiles_(batch, options, outputs),
        settings_(tiles_.settings),
        field_(tiles_.field()) {}

  BatchResult run() {
    const Index tiles = tiles_.size();
    const Index readings = tiles_.offset(tiles);
    runtime_.choose_backend(readings,
                            settings_.suits_device() && !has_own_deltas() && !is_refitted(),
                            field_.on_device());
    // This waits for the caller's kernels, which may still be writing the readings.
    if (field_.on_device()) static_cast<void>(runtime_.open_device_memory());
    if (!settings_.options.delta && !has_own_deltas())
      settings_.set_delta(estimate_one_delta(runtime_, tiles_));
    const Terms& terms =
        Terms::of(settings_.options.basis, settings_.degree, field_.extents(tiles_.region(0, 0)));
    for (int k = 0; k < terms.size(); ++k)
      result_.terms.push_back(terms.index(k, settings_.space.dims()));
    result_.tiles.resize(tiles,
                         options_.errors ? TileFit{.rms = kNan, .chi_square = kNan} : TileFit{});
    result_.coefficients.assign(tiles * terms.size(), kNan);
    if (options_.errors) result_.covariances.assign(tiles * terms.size() * terms.size(), kNan);

    const Index mean = std::max<Index>(1, readings / std::max<Index>(1, tiles));
    // Tiles with different deltas go to the backend apart, and each kind should fill its lanes.
    const Index ideal = std::max<Index>(runtime_.batch_readings() / mean, mean <= 16384 ? 64 : 1) *
                        (has_own_deltas() && !runtime_.on_gpu() ? 4 : 1);
    const Index shared = (tiles / runtime_.threads() + 16) / 16 * 16;
    const Index group = runtime_.on_gpu() ? ideal : std::min(ideal, shared);
    Progress progress{0, readings};
    const auto fit = [&](Index number, Workspace& workspace) {
      const Index first = number * group;
      const Index last = std::min(first + group, tiles);
      fit_group(first, last, workspace);
      const std::scoped_lock lock(mutex_);
      progress.done += tiles_.offset(last) - tiles_.offset(first);
      if (options_.progress && !options_.progress(progress)) throw Cancelled();
    };
    runtime_.for_each((tiles + group - 1) / group, fit, runtime_.feeders());
    summarise();
    return std::move(result_);
  }

 private:
  /// With a sigma too, since the first fit has no weights.
  [[nodiscard]] bool has_own_deltas() const { return options_.own_deltas || settings_.known.sigma; }
  [[nodiscard]] bool is_refitted() const { return options_.errors || settings_.known.sigma; }

  void summarise() {
    Report& report = result_.report;
    ModelInfo info{.delta = settings_.delta(),
                   .counts = totals_.counts(tiles_.offset(tiles_.size())),
                   .bound = totals_.bound};
    DeltaCounts deltas;
    for (Index k = 0; has_own_deltas() && k < tiles_.size(); ++k)
      deltas[result_.tiles[k].delta] += result_.tiles[k].readings;
    summarise_deltas(deltas, info);
    summarise_model(info, report);
    Notes all;
    for (const auto& [first, notes] : notes_) all.add(notes);
    add_notes(settings_, all, 1, report);
  }

  void fit_group(Index first, Index last, Workspace& workspace) {
    Fits& fits = workspace.buffers().fits;
    fits.clear();
    std::vector<Region> regions;
    regions.reserve(last - first);
    for (Index tile = first; tile < last; ++tile) regions.push_back(tiles_.region(tile));
    if (has_own_deltas()) {
      solve_with_own_deltas(tiles_, workspace, regions, fits);
    } else {
      Solver(settings_, workspace, tiles_.unmasked()).solve(regions, {}, fits);
    }
    if (!wants_values(field_.wanted()) && !is_refitted() && !settings_.known.mask) {
      Totals totals;
      for (Index k = 0; const Fit& fit : fits.list) {
        field_.store_flags(regions[k], fits.flags_of(fit));
        record(first + k++, fit.patch, fits.coefficients_of(fit), totals);
      }
      const std::scoped_lock lock(mutex_);
      return totals_.add(totals);
    }
    // A device's batch is too large for the cache.
    const Index parts = 1 + (tiles_.offset(last) - tiles_.offset(first)) / (4 * kBlockReadings);
    workspace.spread(parts, [&](Index k, Workspace& helper) {
      const Index from = k * (last - first) / parts;
      const Index count = (k + 1) * (last - first) / parts - from;
      if (count > 0) finish(first + from, fits, std::span(fits.list).subspan(from, count), helper);
    });
  }

  /// Gives the tiles from `first` on a check, which writes every output.
  void finish(Index first, const Fits& fits, std::span<const Fit> part, Workspace& workspace) {
    Folder& folder = *Desk::open(workspace, workspace.cpu(), {&first, 1}, field_).all().front();
    BlockPatches& patches = folder.tiles.patches;
    const Region all = tiles_.region(first, std::ssize(part));
    patches.clear();
    for (Index tile = first; const Fit& fit : part) {
      patches.set.add(fit.patch, fits.coefficients_of(fit));
      patches.ranges.emplace_back(tiles_.offset(tile) - all.first,
                                  tiles_.offset(tile + 1) - all.first);
      ++tile;
      // A scattered tile has no box but that of its readings.
      PatchData& patch = patches.set.patches.back();
      for (int a = 0; !settings_.space.is_grid() && a < settings_.space.dims(); ++a) {
        patch.box.lo[a] = patch.frame.centre[a] - patch.frame.half[a];
        patch.box.hi[a] = patch.frame.centre[a] + patch.frame.half[a];
      }
    }
    Notes notes;
    if (all.last > all.first) notes = check(first, all, folder, workspace);
    Totals totals;
    for (Index tile = first; const PatchData& patch : patches.set.patches)
      record(tile++, patch, patches.set.coefficients(patch), totals);
    const std::scoped_lock lock(mutex_);
    notes_[first] = notes;
    totals_.add(totals);
  }

  Notes check(Index first, const Region& all, Folder& folder, Workspace& workspace) {
    Page& page = folder.page;
    BlockPatches& patches = folder.tiles.patches;
    page.take_plain(settings_, field_, all);
    page.rooms.members.resize(page.is_grid ? 0 : page.readings);
    std::iota(page.rooms.members.begin(), page.rooms.members.end(), 0);
    order_check(settings_, page, patches, field_.wanted());
    if (is_refitted()) {
      weigh_patches(
          settings_.space, page, patches,
          [&](const PatchData& patch) {
            if (!settings_.known.sigma) return Trim{patch.delta};
            return Trim{settings_.delta_in_sigmas, !options_.own_deltas, kLeastInSigmas};
          },
          [&](Index k, const TrimmedFit& fit) { record_errors(first + k, fit); });
      order_check(settings_, page, patches, field_.wanted());
    }
    run_on_cpu(workspace, page, Pass::check);
    take_counts(page, patches.set, true);
    // A support would round the bound, for a model's sake.
    PatchSet supported = patches.set;
    add_supports(settings_.space, page, supported);
    Notes notes;
    notes.take(page, guard_outputs(settings_, page, supported));
    field_.publish(all, outputs_of(page));
    return notes;
  }

  // Terms come lowest degree first, so those of a tile with a lower degree are the first.

  void record_errors(Index tile, const TrimmedFit& fit) {
    if (!options_.errors) return;
    const Index own = std::ssize(fit.coefficients());
    const Index terms = std::ssize(result_.terms);
    TileFit& found = result_.tiles[tile];
    found.rms = std::sqrt(fit.squares(false) / static_cast<double>(fit.kept()));
    found.chi_square = fit.squares(true);
    const double measured =
        fit.kept() > own ? found.chi_square / static_cast<double>(fit.kept() - own) : kNan;
    const double variance = settings_.known.sigma ? 1 : measured;
    const std::vector<double> covariance = fit.covariance();
    for (Index j = 0; j < terms; ++j) {
      for (Index k = 0; k < terms; ++k) {
        result_.covariances[(tile * terms + j) * terms + k] =
            j < own && k < own ? variance * covariance[j * own + k] : 0;
      }
    }
  }

  void record(Index tile, const PatchData& patch, const double* c, Totals& totals) {
    const Index terms = std::ssize(result_.terms);
    totals.add(patch, c);
    TileFit& found = result_.tiles[tile];
    found = {patch.status,
             patch.terms->view().degree,
             patch.present,
             patch.fitted() ? patch.kept : 0,
             patch.fitted() ? patch.bound : 0,
             patch.frame.centre,
             patch.frame.half,
             patch.delta,
             found.rms,
             found.chi_square};
    double* row = &result_.coefficients[tile * terms];
    double* covariance = options_.errors ? &result_.covariances[tile * terms * terms] : nullptr;
    if (patch.fitted()) {
      std::fill(std::copy_n(c, patch.terms->size(), row), row + terms, 0.0);
    } else if (options_.errors) {
      found.rms = found.chi_square = kNan;
      std::fill_n(covariance, terms * terms, kNan);
    }
    if (!options_.powers) return;
    const auto dims = static_cast<std::size_t>(settings_.space.dims());
    const Powers powers(result_.terms, std::span(found.centre).first(dims), found.half_width);
    powers.convert(row);
    for (Index k = 0; options_.errors && k < terms; ++k) powers.convert(covariance + k * terms);
    for (Index k = 0; options_.errors && k < terms; ++k) powers.convert(covariance + k, terms);
    found.centre = Frame().centre;
    found.half_width = Frame().half;
  }

  /// Readings with no noise at all must not be lost to rounding.
  static constexpr double kLeastInSigmas = 1e-3;

  Runtime& runtime_;
  const Options& options_;
  BatchTiles tiles_;
  Settings& settings_;
  ListField& field_;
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
