// The paper's data centres: one model from the sites' models, without their readings.
#include <algorithm>
#include <numeric>

#include <fmt/format.h>

#include "src/model/lookup.h"
#include "src/model/resample.h"
#include "src/sites/sites.h"
#include "tilefit/merge.h"

namespace tilefit {
namespace detail {
namespace {

/// Two fields disagree when more than this share of the samples is beyond the tolerance.
constexpr double kDisagreement = 0.25;

std::vector<std::vector<double>> positions_of(const std::vector<Sample>& samples, int dims) {
  std::vector<std::vector<double>> coordinates(dims);
  for (const Sample& sample : samples) {
    for (int a = 0; a < dims; ++a) coordinates[a].push_back(sample.u[a]);
  }
  return coordinates;
}

class SiteMerger {
 public:
  SiteMerger(Engine& engine, const std::vector<Model>& sites, const MergeOptions& options)
      : engine_(engine),
        models_(sites),
        options_(options),
        info_(common_info(sites, warnings_)),
        space_(info_) {
    std::vector<double> deltas;
    for (const Model& site : sites) {
      sites_.push_back(patches_of(site));
      accepted_.push_back(!sites_.back().patches.empty());
      deltas.push_back(site.info().delta + site.info().allowance);
    }
    voters_ = std::count(accepted_.begin(), accepted_.end(), true);
    if (voters_ == 0) throw Error("cannot merge: no model has a fitted patch");
    // The median, so that a lying site cannot widen it by claiming a large delta.
    std::sort(deltas.begin(), deltas.end());
    tolerance_ = options.tolerance.value_or(3 * deltas[(deltas.size() - 1) / 2]);
    if (!(tolerance_ > 0 && is_finite(tolerance_)))
      throw InvalidArgument("the tolerance must be a finite number above 0");
  }

  MergeResult run() {
    PatchSet set = options_.degree ? interpolate(*options_.degree) : unite();
    std::vector<std::size_t> outvoted;
    Totals totals;
    info_.delta = 0;
    for (std::size_t i = 0; i < sites_.size(); ++i) {
      if (accepted_[i]) info_.delta = std::max(info_.delta, models_[i].info().greatest_delta);
      if (!accepted_[i] && !sites_[i].patches.empty()) outvoted.push_back(i);
    }
    for (const PatchData& patch : set.patches) totals.add(patch, set.coefficients(patch));
    if (totals.bound > info_.delta + tolerance_) {
      warnings_.push_back(
          fmt::format("the merged model's bound is {:.3g}, and the sites' own is at most {:.3g}: "
                      "somewhere they depart from it, or their readings leave a patch loose",
                      totals.bound, info_.delta));
    }
    info_.delta = std::max(info_.delta, totals.bound);
    info_.counts.readings = totals.kept + totals.faulty + totals.unjudged;
    set_deltas(set);

    std::vector<ChunkStore> stores(1);
    std::vector<ChunkEntry> entries;
    PatchSet part;
    for (const PatchData& patch : set.patches) {
      part.add(set, patch);
      if (part.patches.size() < 1024 && &patch != &set.patches.back()) continue;
      entries.push_back(stores[0].keep(encode_chunk(part, space_, info_), 0));
      part.clear();
    }
    return {Model(std::make_shared<ModelData>(info_, entries, std::move(stores))), outvoted,
            warnings_};
  }

 private:
  /// A site's patch keeps its own delta, unless its bound has grown past that.
  void set_deltas(PatchSet& set) {
    DeltaCounts counts;
    for (PatchData& patch : set.patches) {
      const bool own = info_.reviewed && !options_.degree;
      patch.delta = own ? std::max(patch.delta, patch.bound) : info_.delta;
      counts[patch.delta] += patch.present;
    }
    summarise_deltas(counts, info_);
  }

  void require_majority(const std::string& of_what) const {
    const Index agreeing = std::count(accepted_.begin(), accepted_.end(), true);
    if (2 * agreeing > voters_) return;
    throw Error(fmt::format("cannot merge: only {} of {} sites agree within {:.3g} {}", agreeing,
                            voters_, tolerance_, of_what));
  }

  /// 1 if the values agree with the samples, -1 if not, and 0 if there are too few to say.
  [[nodiscard]] int compare(const std::vector<Sample>& samples,
                            const std::vector<double>& values) const {
    double compared = 0;
    double apart = 0;
    for (std::size_t i = 0; i < samples.size(); ++i) {
      compared += std::isnan(values[i]) ? 0 : 1;
      apart += std::abs(values[i] - samples[i].value) > tolerance_ ? 1 : 0;
    }
    if (compared < 4) return 0;
    return apart > kDisagreement * compared ? -1 : 1;
  }

  /// Sites that overlap vote on one another.
  void vote_on_overlaps() {
    const std::size_t count = sites_.size();
    std::vector<std::vector<int>> opinion(count, std::vector<int>(count));
    for (std::size_t i = 0; i < count; ++i) {
      const std::vector<Sample> samples = sample_site(space_, sites_[i], 2048);
      const auto coordinates = positions_of(samples, space_.dims());
      std::vector<double> values(samples.size());
      for (std::size_t j = 0; j < count; ++j) {
        if (i == j) continue;
        std::fill(values.begin(), values.end(), kNan);
        look_up(models_[j].data(), columns_of(coordinates), std::ssize(samples),
                [&](const Hit& hit) {
                  if (hit.evaluator == nullptr ||
                      (!models_[j].data().space.is_grid() && !hit.patch.box.contains(hit.u)))
                    return false;
                  const double value = hit.evaluator->at(hit.u);
                  if (hit.evaluator->supports(hit.u, value, Demand::determined))
                    values[hit.point] = value;
                  return true;
                });
        const int found = compare(samples, values);
        if (found != 0 && opinion[i][j] >= 0) opinion[i][j] = opinion[j][i] = found;
      }
    }
    for (;;) {  // the site that loses its vote by the most goes first; it votes for itself
      std::vector<int> margins(count, 1);
      for (std::size_t i = 0; i < count; ++i) {
        for (std::size_t j = 0; j < count; ++j)
          margins[i] += accepted_[i] && accepted_[j] ? opinion[i][j] : 0;
      }
      const auto worst = std::min_element(margins.begin(), margins.end());
      if (*worst >= 0) break;
      accepted_[worst - margins.begin()] = false;
    }
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t j = 0; j < i; ++j) {
        if (!accepted_[i] || !accepted_[j] || opinion[i][j] >= 0) continue;
        throw Error(
            fmt::format("cannot merge: {} and {} differ by more than {:.3g} where they overlap, "
                        "and no majority decides between them "
                        "(grids of different places need their own coordinates, or --origin)",
                        site_name(models_, j), site_name(models_, i), tolerance_));
      }
    }
    require_majority("where they overlap");
  }

  /// All accepted patches. Where two overlap the first is used, so its bound covers the second's
  /// readings.
  PatchSet unite() {
    vote_on_overlaps();
    PatchSet set;
    for (std::size_t i = 0; i < sites_.size(); ++i) {
      for (const PatchData& patch : sites_[i].patches) {
        if (accepted_[i]) set.add(sites_[i], patch);
      }
    }
    const BoxIndex index(set.patches);
    for (std::size_t p = 0; p < set.patches.size(); ++p) {
      PatchData& first = set.patches[p];
      index.each_meeting(first.box, [&](std::size_t q) {
        const PatchData& second = set.patches[q];
        Box shared = extent_of(space_, second);
        for (int a = 0; a < space_.dims(); ++a) {
          shared.lo[a] = std::max(shared.lo[a], first.box.lo[a]);
          shared.hi[a] = std::min(shared.hi[a], first.box.hi[a]);
          if (q <= p || shared.lo[a] > shared.hi[a]) return;
        }
        if (info_.basis != Basis::chebyshev)
          throw Error("cannot merge: models in the trig basis must not overlap");
        const int degree = std::max(first.terms->view().degree, second.terms->view().degree);
        first.bound = std::max(
            first.bound, second.bound + largest_gap({space_, set, first}, {space_, set, second},
                                                    degree, shared));
      });
    }
    return set;
  }

  [[nodiscard]] PatchData global_patch(int degree) const {
    PatchData global{
        .terms = &Terms::of(Basis::chebyshev, degree, scattered_extents(space_.dims())),
        .status = Status::fitted};
    bool first = true;
    for (std::size_t i = 0; i < sites_.size(); ++i) {
      for (const PatchData& patch : sites_[i].patches) {
        // An outvoted site's place is filled in by the others, as far as they determine it.
        global.box = std::exchange(first, false) ? patch.box : global.box.joined(patch.box);
        global.present += accepted_[i] ? patch.present : 0;
        global.faulty += accepted_[i] ? patch.faulty : 0;
        global.kept += accepted_[i] ? patch.kept : 0;
      }
    }
    for (int a = 0; a < space_.dims(); ++a)
      global.frame.span(a, global.box.lo[a], global.box.hi[a]);
    return global;
  }

  /// Each level of the tree joins two fits into one, from their triangular factors alone.
  [[nodiscard]] std::vector<double> fit_level_by_level(
      const PatchData& global, const std::vector<std::vector<Sample>>& samples) const {
    std::vector<LeastSquares> level;
    for (std::size_t i = 0; i < sites_.size(); ++i) {
      if (!accepted_[i]) continue;
      LeastSquares& fit = level.emplace_back(space_, global);
      for (const Sample& sample : samples[i]) fit.add(sample.u, sample.value);
    }
    for (std::size_t step = 1; step < level.size(); step *= 2) {
      for (std::size_t i = 0; i + step < level.size(); i += 2 * step)
        level[i].absorb(level[i + step]);
    }
    return level.front().solve();
  }

  /// A robust fit to equally many samples of each site says which sites to believe.
  std::vector<double> first_opinion(int degree, const std::vector<std::vector<Sample>>& samples) {
    std::vector<Sample> all;
    for (const std::vector<Sample>& site : samples) all.insert(all.end(), site.begin(), site.end());
    if (all.empty())
      throw Error("cannot merge: the sites' readings determine their patches only along lines");
    const auto coordinates = positions_of(all, space_.dims());
    std::vector<double> fitted(all.size());
    const Column values{&all.front().value, sizeof(Sample) / sizeof(double)};
    engine_.fit(
        PointsView{std::ssize(all), columns_of(coordinates), values},
        {.delta = tolerance_ / 3, .inliers = 0.25, .degree = degree, .tiling = Tiling::whole()},
        {{}, fitted});
    return fitted;
  }

  PatchSet interpolate(int degree) {
    const int limit = degree_limit(Basis::chebyshev, space_.dims());
    if (degree < 0 || degree > limit)
      throw InvalidArgument(fmt::format("the degree must be from 0 to {}, not {}", limit, degree));
    if (info_.basis != Basis::chebyshev)
      throw Error("cannot merge: only Chebyshev models can be made one polynomial");
    const Index each = std::max<Index>(
        4096 / voters_, 2 * count_terms(Basis::chebyshev, space_.dims(), degree) + 16);
    std::vector<std::vector<Sample>> samples;
    samples.reserve(sites_.size());
    for (const PatchSet& site : sites_) samples.push_back(sample_site(space_, site, each));
    std::vector<double> fitted = first_opinion(degree, samples);
    PatchData global = global_patch(degree);
    std::vector<double> coefficients;
    for (int round = 0; round < 3; ++round) {
      auto next = fitted.begin();
      for (std::size_t i = 0; i < sites_.size(); next += std::ssize(samples[i++])) {
        const bool unknown = samples[i].size() < 4 && !sites_[i].patches.empty();
        accepted_[i] = unknown || compare(samples[i], {next, next + std::ssize(samples[i])}) > 0;
      }
      require_majority(
          fmt::format("on one polynomial of degree {}; try a higher degree or tolerance", degree));
      global = global_patch(degree);
      coefficients = fit_level_by_level(global, samples);
      const Evaluator evaluator(space_, global, coefficients.data());
      fitted.clear();
      for (const std::vector<Sample>& site : samples) {
        for (const Sample& sample : site) fitted.push_back(evaluator.at(sample.u));
      }
    }

    const Evaluator evaluator(space_, global, coefficients.data());
    std::vector<double> support;
    for (std::size_t i = 0; i < sites_.size(); ++i) {
      if (!accepted_[i]) continue;
      for (const Sample& sample : samples[i])
        add_to_support(space_, global, sample.u, sample.value, support);
      for (const PatchData& patch : sites_[i].patches) {
        const double gap =
            largest_gap(evaluator, {space_, sites_[i], patch},
                        std::max(degree, patch.terms->view().degree), extent_of(space_, patch));
        global.bound = std::max(global.bound, patch.bound + gap);
      }
    }
    // The samples stand for all the kept readings, and it is those that determine a value.
    const double weight =
        support.empty() ? 1 : std::max(1.0, static_cast<double>(global.kept) / support[2]);
    for (std::size_t m = 2; m < support.size(); ++m) support[m] *= weight;
    PatchSet set;
    set.add(global, coefficients.data(), support);
    return set;
  }

  Engine& engine_;
  const std::vector<Model>& models_;
  const MergeOptions& options_;
  std::vector<std::string> warnings_;
  ModelInfo info_;
  Space space_;
  std::vector<PatchSet> sites_;
  std::vector<bool> accepted_;
  Index voters_ = 0;
  double tolerance_ = 0;
};

}  // namespace
}  // namespace detail

MergeResult merge(Engine& engine, const std::vector<Model>& sites, const MergeOptions& options) {
  return detail::SiteMerger(engine, sites, options).run();
}

}  // namespace tilefit
