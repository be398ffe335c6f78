#include "src/judge/settle.h"

#include <algorithm>
#include <set>

#include "src/judge/probes.h"

namespace tilefit::detail {
namespace {

/// To five bits, so that a model's deltas are few and compress.
double shortened(double delta, double (*round)(double)) {
  int exponent = 0;
  const double fraction = std::frexp(delta, &exponent);
  return std::ldexp(round(32 * fraction) / 32, exponent);
}

/// The residuals within delta of the readings that are not hidden.
struct Sides {
  double count = 0;
  std::array<double, 2> squares = {};  // in deltas: below the patch, and above it
};

TILEFIT_WIDE Sides sum_sides(const BlockFit& fit, const double* shown, std::size_t p,
                             double delta) {
  const double per_delta = delta > 0 ? 1 / delta : 0;
  Four count = {};
  Four below = {};
  Four above = {};
  for (const Stretch& stretch : fit.stretches(p)) {
    for_each_four(stretch.count, [&](auto at) {
      const Four residual = at(shown + stretch.first) - at(&fit.fitted[stretch.first]);
      const Four x = abs_of(residual) <= delta ? residual * per_delta : Four{};
      count += x != 0 ? four_of(1) : Four{};
      below += x < 0 ? x * x : Four{};
      above += x > 0 ? x * x : Four{};
    });
  }
  return {total(count), {total(below), total(above)}};
}

double last_delta(const Screen& screen, const BlockFit& fit, std::span<const double> shown,
                  std::span<const Index> hidden, std::size_t p, const PatchData& patch,
                  double inliers) {
  const Sides sides = sum_sides(fit, shown.data(), p, patch.delta);
  const std::array<double, 2>& squares = sides.squares;
  const double count = sides.count;
  const double freedom = std::max(count - patch.terms->size(), count / 2 + 0.5);
  // A side that holds under a third of the squares is the noise, and the other has faults in it.
  const double both = std::min(squares[0] + squares[1], 3 * std::min(squares[0], squares[1]));
  const double rms = patch.delta * std::sqrt(both / freedom);
  const NoiseLevel& level = screen.rules.level;
  // The input's one delta serves while the residuals agree with it: within what a patch may strain,
  // and three standard errors.
  const double band = 1.25 + 3 / std::sqrt(2 * freedom);
  const bool usual = patch.delta == level.delta && rms <= band * level.sigma;
  if (usual && band * rms >= level.sigma) return patch.delta;
  double delta = patch.delta;
  if (!usual && kDeviationsInDelta * rms > delta)
    delta = shortened(kDeviationsInDelta * rms, std::ceil);
  // Where the patch is rougher than the readings are, delta stops short of their faults.
  std::vector<double> convicted;
  for (const Index i : hidden) {
    const double size = std::abs(fit.residual(i));
    if (!(size > 1.001 * delta) && !screen.stuck_value(screen.mesh.core[i]))
      convicted.push_back(size);
  }
  if (convicted.empty()) return delta;
  std::vector<double> sizes;
  fit.each_member(p, [&](Index i) {
    if (screen.mesh.is_present(screen.mesh.core[i]))
      sizes.push_back(screen.is_hidden(screen.mesh.core[i]) ? HUGE_VAL : std::abs(fit.residual(i)));
  });
  const double least = 1.1 * std::max(quantile(sizes, 0.8 * inliers + 0.2), level.step);
  for (const double size : convicted) {
    if (size > least) delta = std::min(delta, shortened(0.999 * size, std::floor));
  }
  return delta;
}

/// A patch names its stuck values only if it must: a live reading may have the same value.
std::vector<double> stuck_ends(const Settings& settings, const Screen& screen, const BlockFit& fit,
                               std::size_t p, std::span<const Index> hidden, double threshold) {
  if (!screen.has_stuck()) return {};
  std::set<ValueRange> all;
  std::set<ValueRange> within;
  Index kept = 0;
  for (const Index i : hidden) {
    const auto range = screen.stuck_range(screen.mesh.core[i]);
    if (!range) continue;
    all.insert(*range);
    if (!(std::abs(fit.residual(i)) <= threshold)) continue;
    within.insert(*range);
    --kept;
  }
  if (all.empty()) return {};
  Index present = 0;
  fit.each_member(p, [&](Index i) {
    present += is_finite(fit.readings.value(i)) ? 1 : 0;
    kept += std::abs(fit.residual(i)) <= threshold ? 1 : 0;
  });
  std::vector<double> ends;
  for (const ValueRange& range : kept < quota(settings.options.inliers, present) ? all : within)
    ends.insert(ends.end(), {range.first, range.second});
  return ends;
}

}  // namespace

void settle_patches(const Settings& settings, const Screen& screen, BlockFit& fit, PatchSet& set) {
  std::vector<double> shown(fit.readings.values().begin(), fit.readings.values().end());
  std::vector<std::vector<Index>> hidden(set.patches.size());
  const std::vector<std::int32_t> owners = fit.owners();
  screen.for_each_hidden([&](Index i) {
    shown[i] = kNan;
    hidden[owners[i]].push_back(i);
  });
  PatchSet settled;
  for (std::size_t p = 0; p < set.patches.size(); ++p) {
    PatchData patch = set.patches[p];
    patch.reviewed = true;
    const double* c = set.coefficients(patch);
    std::vector<double> stuck;
    if (patch.fitted()) {
      if (!settings.options.delta)
        patch.delta = last_delta(screen, fit, shown, hidden[p], p, patch, settings.options.inliers);
      stuck = stuck_ends(settings, screen, fit, p, hidden[p],
                         Evaluator(fit.space, patch, c).threshold());
    }
    settled.add(patch, c, {}, stuck);
    fit.flag(settled, p);
    Index voters = fit.kept(p);
    for (const Index i : fit.others(p))
      voters += fit.flags[i] != Flag::missing && !is_stuck(stuck, fit.readings.value(i)) ? 1 : 0;
    if (!patch.fitted() ||
        (fit.kept(p) > 0 && fit.kept(p) >= quota(settings.options.inliers, voters)))
      continue;
    settled.patches.back().status = Status::no_agreement;
    settled.patches.back().stuck_ranges = 0;
    fit.each_member(p, [&](Index i) { fit.fitted[i] = kNan; });
    fit.flag(settled, p);
  }
  set = std::move(settled);
}

}  // namespace tilefit::detail
