#include "src/judge/publisher.h"

#include <algorithm>

namespace tilefit::detail {

bool Publisher::needs_support(const Region& region, const Fit& fit) const {
  const PatchData& patch = fit.patch;
  if (!patch.fitted() || field_.on_device()) return false;
  // The trace of the inverse Gram matrix is about the mean leverage over the frame.
  const Space& space = field_.space();
  if (space.is_grid())
    return patch.present < region.box.volume() &&
           (fit.exposure > 1 || 2 * patch.kept < region.box.volume());
  bool overhangs = false;
  for (int a = 0; a < space.dims(); ++a) {
    for (const double edge : {region.box.lo[a], region.box.hi[a]})
      overhangs = overhangs || std::abs(space.plane(patch.frame, a, edge, 0)) > 1.1;
  }
  // Evenly spread points give about 3 for each term; uneven ones leave some corner loose.
  const bool uneven = fit.exposure * static_cast<double>(patch.kept) > 8 * patch.terms->size();
  return fit.exposure > 1 || uneven || overhangs;
}

/// Whether a patch of scattered points, at its corners, edges or middle, leaves the range of its
/// kept readings by more than its bound. One whose noise is small beside its slope may do so
/// rightly.
bool Publisher::strays(const Region& region, const Fits& fits, const Fit& fit) {
  const PatchData& patch = fit.patch;
  const Space& space = field_.space();
  if (!patch.fitted() || space.is_grid()) return false;
  const double* c = fits.coefficients_of(fit);
  double variation = 0;
  for (int k = 1; k < patch.terms->size(); ++k) variation += std::abs(c[k]);
  if (50 * patch.bound * std::sqrt(fit.exposure) <= variation) return false;

  buffers_.readings.load(field_, region);
  const std::uint8_t* flags = fits.flags_of(fit);
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
  for (Index i = 0; i < buffers_.readings.size(); ++i) {
    if (flags[i] != kKept) continue;
    low = std::min(low, buffers_.readings.value(i));
    high = std::max(high, buffers_.readings.value(i));
  }
  const Evaluator evaluator(space, patch, c);
  Box mesh;
  std::fill_n(mesh.hi.begin(), space.dims(), 3);
  bool outside = false;
  for_each_index(mesh, space.dims(), [&](const Extents& at) {
    Point u = {};
    for (int a = 0; a < space.dims(); ++a)
      u[a] = std::lerp(region.box.lo[a], region.box.hi[a], static_cast<double>(at[a]) / 2);
    const double value = evaluator.at(u);
    outside = outside || value < low - patch.bound || value > high + patch.bound;
  });
  return outside;
}

void Publisher::publish_flags(std::span<const Region> regions, const Fits& fits) {
  std::vector<const std::uint8_t*> flags(regions.size());
  for (std::size_t i = 0; i < flags.size(); ++i) flags[i] = fits.flags_of(fits.list[i]);
  field_.publish_flags(regions, flags);
}

void Publisher::commit(const Region& region, const Fits& fits, const Fit& fit, PatchSet& set) {
  const std::uint8_t* flags = fits.flags_of(fit);
  const bool supported = needs_support(region, fit) || strays(region, fits, fit);
  if (supported || field_.wants_values()) buffers_.readings.load(field_, region);
  std::vector<double>& support = buffers_.cleaned;
  support.clear();
  for (Index i = 0; supported && i < buffers_.readings.size(); ++i) {
    if (flags[i] == kKept)
      add_to_support(field_.space(), fit.patch, buffers_.readings.position(i),
                     buffers_.readings.value(i), support);
  }
  set.add(fit.patch, fits.coefficients_of(fit), support);
  if (!field_.wants_values()) return;
  if (!fit.patch.fitted()) return store_values(region, nullptr, flags);
  const Evaluator evaluator(field_.space(), set, set.patches.back());
  buffers_.readings.evaluate(evaluator, buffers_.fitted);
  store_values(region, &evaluator, flags);
}

void Publisher::store_values(const Region& region, const Evaluator* evaluator,
                             const std::uint8_t* flags) {
  const TileReadings& readings = buffers_.readings;
  buffers_.fitted.resize(readings.size());
  buffers_.cleaned.resize(readings.size());
  for (Index i = 0; i < readings.size(); ++i) {
    Judged judged{kNan, readings.value(i)};
    if (evaluator != nullptr) {
      const Point u = flags[i] == kMissing ? readings.position(i) : Point{};
      judged = judge_reading(*evaluator, u, readings.value(i), buffers_.fitted[i], flags[i],
                             settings_.options.fill_gaps);
    }
    buffers_.fitted[i] = judged.fitted;
    buffers_.cleaned[i] = judged.cleaned;
  }
  field_.store_values(region, buffers_.fitted.data(), buffers_.cleaned.data());
}

Totals Publisher::rejudge(const Region& region, const PatchSet& set, const PatchData& patch) {
  TileReadings& readings = buffers_.readings;
  readings.load(field_, region);
  const Evaluator evaluator(field_.space(), set, patch);
  readings.evaluate(evaluator, buffers_.fitted);
  const double threshold = evaluator.threshold({}, settings_.delta());
  std::uint8_t* flags = at_least(buffers_.flags, readings.size());
  Totals totals{.patches = 1};
  for (Index i = 0; i < readings.size(); ++i) {
    const double distance = std::abs(readings.value(i) - buffers_.fitted[i]);
    flags[i] = flag_of(readings.value(i), distance, threshold);
    totals.kept += flags[i] == kKept ? 1 : 0;
    totals.faulty += flags[i] == kFaulty ? 1 : 0;
    totals.bound = std::max(totals.bound, flags[i] == kKept ? distance : 0);
  }
  field_.publish_flags({&region, 1}, std::array<const std::uint8_t*, 1>{flags});
  if (field_.wants_values()) store_values(region, &evaluator, flags);
  return totals;
}

}  // namespace tilefit::detail
