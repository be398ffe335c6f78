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

double last_delta(const Screen& screen, const BlockFit& fit, std::span<const std::int32_t> members,
                  const PatchData& patch, double inliers) {
  std::array<double, 2> counts = {};  // below the patch, and above it
  std::array<double, 2> squares = {};
  std::vector<double> convicted;
  for (const Index i : members) {
    const Node node = screen.mesh.core[i];
    const double residual = fit.residual(i);
    if (screen.is_hidden(node)) {
      if (!screen.stuck_value(node)) convicted.push_back(std::abs(residual));
    } else if (std::abs(residual) <= patch.delta && residual != 0) {
      ++counts[residual > 0 ? 1 : 0];
      squares[residual > 0 ? 1 : 0] += (residual / patch.delta) * (residual / patch.delta);
    }
  }
  const double count = counts[0] + counts[1];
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
  std::erase_if(convicted, [&](double size) { return size > 1.001 * delta; });
  if (convicted.empty()) return delta;
  std::vector<double> sizes;
  for (const Index i : members) {
    if (screen.mesh.is_present(screen.mesh.core[i]))
      sizes.push_back(screen.is_hidden(screen.mesh.core[i]) ? HUGE_VAL : std::abs(fit.residual(i)));
  }
  const double least = 1.1 * std::max(quantile(sizes, 0.8 * inliers + 0.2), level.step);
  for (const double size : convicted) {
    if (size > least) delta = std::min(delta, shortened(0.999 * size, std::floor));
  }
  return delta;
}

/// A patch names its stuck values only if it must: a live reading may have the same value.
std::vector<double> stuck_ends(const Settings& settings, const Screen& screen, const BlockFit& fit,
                               std::span<const std::int32_t> members, double threshold) {
  std::set<ValueRange> all;
  std::set<ValueRange> within;
  Index present = 0;
  Index kept = 0;
  for (const Index i : members) {
    const Node node = screen.mesh.core[i];
    const bool near = std::abs(fit.residual(i)) <= threshold;
    const auto range = screen.is_hidden(node) ? screen.stuck_range(node) : std::nullopt;
    present += screen.mesh.is_present(node) ? 1 : 0;
    kept += near && !range ? 1 : 0;
    if (range) all.insert(*range);
    if (range && near) within.insert(*range);
  }
  std::vector<double> ends;
  for (const ValueRange& range : kept < quota(settings.options.inliers, present) ? all : within)
    ends.insert(ends.end(), {range.first, range.second});
  return ends;
}

}  // namespace

void settle_patches(const Settings& settings, const Screen& screen, BlockFit& fit, PatchSet& set) {
  PatchSet settled;
  for (std::size_t p = 0; p < set.patches.size(); ++p) {
    PatchData patch = set.patches[p];
    patch.reviewed = true;
    const double* c = set.coefficients(patch);
    const std::span<const std::int32_t> members = fit.members(p);
    std::vector<double> stuck;
    if (patch.fitted()) {
      if (!settings.options.delta)
        patch.delta = last_delta(screen, fit, members, patch, settings.options.inliers);
      const double threshold = Evaluator(fit.space, patch, c).threshold();
      stuck = stuck_ends(settings, screen, fit, members, threshold);
      Index voters = 0;
      Index kept = 0;
      for (const Index i : members) {
        if (!is_finite(fit.readings.value(i)) || is_stuck(stuck, fit.readings.value(i))) continue;
        ++voters;
        kept += std::abs(fit.residual(i)) <= threshold ? 1 : 0;
      }
      if (kept == 0 || kept < quota(settings.options.inliers, voters)) {
        patch.status = Status::no_agreement;
        for (const Index i : members) fit.fitted[i] = kNan;
      }
    }
    settled.add(patch, c, {}, stuck);
  }
  set = std::move(settled);
}

}  // namespace tilefit::detail
