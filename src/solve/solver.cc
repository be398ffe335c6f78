#include "src/solve/solver.h"

#include <algorithm>
#include <numeric>

#include "src/solve/wb_plan.h"

namespace tilefit::detail {
namespace {

/// For a tile of more than kLargestSearched.
constexpr Index kSearchSample = Index{1} << 13;

/// Tiles share a batch only if they are treated alike, so that no result depends on its company.
int size_class(Index readings, int terms) {
  if (readings > kLargestInLanes) return 3;
  if (readings > kLargestSearched) return 2;
  return is_tiny(readings, terms) ? 0 : 1;
}

}  // namespace

void Solver::solve(std::span<const Region> regions, const Recipe& recipe, Fits& fits) {
  if (recipe.degree || settings_.options.degree)
    return solve_at_degree(regions, recipe, recipe.degree.value_or(settings_.degree), fits);
  solve_with_least_degree(regions, recipe, fits);
}

void Solver::solve_at_degree(std::span<const Region> regions, const Recipe& recipe, int degree,
                             Fits& fits) {
  const std::size_t base = fits.list.size();
  fits.list.resize(base + regions.size());
  const Runtime& runtime = workspace_.runtime();
  const Index most_tiles = runtime.options().batch > 0 ? runtime.options().batch : Index{1} << 24;
  std::vector<std::size_t> waiting(regions.size());
  std::iota(waiting.begin(), waiting.end(), 0);
  std::vector<std::size_t> members;
  std::vector<std::size_t> others;
  while (!waiting.empty()) {
    const Extents extents = field_.extents(regions[waiting.front()]);
    const Terms& terms = Terms::of(settings_.options.basis, degree, extents);
    const int kind = size_class(field_.readings(regions[waiting.front()]), terms.size());
    Index readings = 0;
    const auto flush = [&] {
      if (!members.empty()) solve_batch(regions, members, recipe, terms, &fits.list[base], fits);
      members.clear();
      readings = 0;
    };
    others.clear();
    for (const std::size_t i : waiting) {
      const Index size = field_.readings(regions[i]);
      if (field_.extents(regions[i]) != extents || size_class(size, terms.size()) != kind) {
        others.push_back(i);
        continue;
      }
      members.push_back(i);
      readings += size;
      const bool fills_lanes = members.size() % 16 == 0 || size > kLargestInLanes;
      if (std::ssize(members) == most_tiles ||
          (readings >= workspace_.batch_readings() && fills_lanes))
        flush();
    }
    flush();
    waiting.swap(others);
  }
}

void Solver::solve_batch(std::span<const Region> regions, std::span<const std::size_t> members,
                         const Recipe& recipe, const Terms& terms, Fit* results, Fits& fits) {
  Buffers& buffers = workspace_.buffers();
  buffers.regions.clear();
  buffers.frames.clear();
  for (const std::size_t i : members) {
    buffers.regions.push_back(regions[i]);
    buffers.frames.push_back(field_.frame(regions[i]));
  }
  PackedBatch& batch = buffers.batch;
  batch.lay_out(field_, buffers.regions, buffers.frames, terms);
  if (recipe.with_sums) batch.ask_for_sums();
  const BatchView& view = batch.view();
  const Index readings = view.offsets[view.tiles];
  batch.send_flags_to(recipe.with_flags
                          ? at_least(fits.flags, fits.flags_used + readings + 1) + fits.flags_used
                          : nullptr);
  const double delta = recipe.delta.value_or(settings_.delta());
  if (shelf_ != nullptr && !samples(view, recipe.effort)) {
    BatchView held = view;
    held.held = &shelf_->tiles(field_, buffers.regions, recipe.masked);
    run_cascade(held, recipe, recipe.effort, view.longest);
  } else {
    batch.pack_values(field_, buffers.regions, recipe.masked);
    run_method(batch, recipe);
  }

  for (Index tile = 0; tile < view.tiles; ++tile) {
    const TileState& state = view.states[tile];
    Fit& fit = results[members[tile]];
    fit.patch = {buffers.regions[tile].box,
                 buffers.frames[tile],
                 &terms,
                 static_cast<Status>(state.verdict),
                 false,
                 state.present,
                 state.kept,
                 state.bound,
                 fits.coefficients.size() + tile * terms.size(),
                 delta};
    fit.squares = state.squares;
    if (recipe.with_sums) fit.sums = view.sums[tile];
    fit.patch.exposure = state.exposure;
    fit.patch.faulty = fit.patch.fitted() ? state.present - state.kept : 0;
    fit.flags = fits.flags_used + view.offsets[tile];
    if (fit.patch.fitted() || !recipe.with_flags) continue;
    std::replace_if(
        view.flags + view.offsets[tile], view.flags + view.offsets[tile + 1],
        [](std::uint8_t flag) { return flag != kMissing; }, kUnjudged);
  }
  fits.coefficients.insert(fits.coefficients.end(), view.coefficients,
                           view.coefficients + view.tiles * terms.size());
  fits.flags_used += readings;
}

Cascade Solver::cascade_for(const BatchView& batch, const Recipe& recipe, Effort effort,
                            Index readings) const {
  Cascade cascade = plan_cascade(settings_, batch.basis, effort,
                                 is_tiny(readings, batch.basis.terms), readings > kLargestInLanes);
  cascade.params.delta = recipe.delta.value_or(settings_.delta());
  cascade.params.wary = recipe.wary;
  if (recipe.least_squares) {
    cascade.params.reach = 1;
    std::erase_if(cascade.steps, [](const Step& step) {
      return step.stage == Stage::kMinimax || step.stage == Stage::kDuel;
    });
  }
  return cascade;
}

void Solver::run_cascade(const BatchView& batch, const Recipe& recipe, Effort effort,
                         Index readings) {
  const Cascade cascade = cascade_for(batch, recipe, effort, readings);
  workspace_.solve(batch, cascade.params, cascade.steps);
}

bool Solver::samples(const BatchView& batch, Effort effort) const {
  const Options& options = settings_.options;
  return effort != Effort::keep_all && (options.sample > 0 || batch.longest > kLargestSearched ||
                                        (options.method == Method::lp && batch.scattered));
}

void Solver::run_method(const PackedBatch& batch, const Recipe& recipe) {
  const Effort effort = recipe.effort;
  const BatchView& view = batch.view();
  const Options& options = settings_.options;
  if (options.method == Method::wb) {
    if (options.noise_levels > 1 && !field_.is_double() && settings_.info.grid.resolution == 0) {
      workspace_.runtime().warn(
          "the readings are float32, so those on the outermost noise levels may round to just past "
          "delta and be flagged");
    }
    const Cascade plan = plan_wb(settings_, view, effort, workspace_.buffers().codes);
    return workspace_.solve(view, plan.params, plan.steps);
  }
  if (!samples(view, effort)) return run_cascade(view, recipe, effort, view.longest);

  const bool sampled = options.sample > 0;
  const bool large = view.longest > kLargestSearched;
  const bool by_place = options.method == Method::lp;
  PackedBatch& sample = workspace_.buffers().sample;
  const Index most = sampled ? options.sample : (large ? kSearchSample : kLargestSearched);
  const Index size = std::min(most, large ? most : view.longest);
  const auto fit_sample = [&](Index count, Effort how, const double* start) {
    sample.pick(batch, count, options.seed, by_place);
    if (start != nullptr)
      std::copy_n(start, view.tiles * view.basis.terms, sample.view().coefficients);
    run_cascade(sample.view(), recipe, how, count);
    std::copy_n(sample.view().coefficients, view.tiles * view.basis.terms, view.coefficients);
  };
  fit_sample(size > kLargestSearched ? kSearchSample : size, effort, nullptr);
  if (size > kLargestSearched) fit_sample(size, Effort::refine, view.coefficients);
  const bool refined = large && !sampled;
  run_cascade(view, recipe, refined ? Effort::refine : Effort::check, view.longest);
  for (Index tile = 0; tile < view.tiles; ++tile) {
    const TileState& drawn = sample.view().states[tile];
    TileState& state = view.states[tile];
    if (!refined) state.exposure = drawn.exposure;
    if (drawn.verdict == Verdict::kTooFew || (drawn.verdict == Verdict::kTie && !refined))
      state.verdict = drawn.verdict;
  }
}

void Solver::solve_with_least_degree(std::span<const Region> regions, const Recipe& recipe,
                                     Fits& fits) {
  const std::size_t base = fits.list.size();
  fits.list.resize(base + regions.size());
  std::vector<std::size_t> open(regions.size());
  std::iota(open.begin(), open.end(), 0);
  std::vector<Region> chosen;
  for (int degree = 0; degree <= settings_.degree && !open.empty(); ++degree) {
    chosen.clear();
    for (const std::size_t i : open) chosen.push_back(regions[i]);
    const std::size_t first = fits.list.size();
    solve_at_degree(chosen, recipe, degree, fits);
    std::vector<std::size_t> still_open;
    for (std::size_t k = 0; k < open.size(); ++k) {
      const PatchData& found = fits.list[first + k].patch;
      const PatchData& best = fits.list[base + open[k]].patch;
      // More terms can always be bent through a fault or two, which explains nothing.
      const Index luck = degree == 0 ? 0 : (found.terms->size() - best.terms->size() + 2) / 3;
      if (degree == 0 || (found.fitted() && (!best.fitted() || found.kept > best.kept + luck)))
        fits.list[base + open[k]] = fits.list[first + k];
      const bool explained =
          best.fitted() && (best.kept == best.present || degree >= best.terms->view().degree + 2);
      const Index next_terms =
          Terms::of(settings_.options.basis, std::min(degree + 1, settings_.degree),
                    field_.extents(chosen[k]))
              .size();
      if (!explained && found.present >= next_terms + next_terms / 2) still_open.push_back(open[k]);
    }
    fits.list.resize(first);
    open.swap(still_open);
  }
}

}  // namespace tilefit::detail
