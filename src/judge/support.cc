#include "src/judge/support.h"

#include <algorithm>

#include "src/model/chunk.h"

namespace tilefit::detail {
namespace {

/// Whether the polynomial's likely error is small beside its own variation. The exposure, which is
/// the trace of the inverse Gram matrix, is about the mean leverage over the frame.
bool is_precise(const PatchData& patch, const double* coefficients) {
  return kPrecise * patch.bound * std::sqrt(patch.exposure) <=
         scalar::variation(coefficients, patch.terms->size());
}

/// Whether a patch of scattered points, at its corners, edges or middle, leaves the range of its
/// kept readings by more than its bound.
bool strays(const BlockFit& fit, const PatchSet& set, std::size_t p) {
  const PatchData& patch = set.patches[p];
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
  fit.each_member(p, [&](Index i) {
    if (fit.flags[i] != Flag::kept) return;
    low = std::min(low, fit.readings.value(i));
    high = std::max(high, fit.readings.value(i));
  });
  const int dims = fit.space.dims();
  const Evaluator evaluator(fit.space, set, patch);
  Box mesh;
  std::fill_n(mesh.hi.begin(), dims, 3);
  bool outside = false;
  for_each_index(mesh, dims, [&](const Extents& at) {
    Point u = {};
    for (int a = 0; a < dims; ++a)
      u[a] = std::lerp(patch.box.lo[a], patch.box.hi[a], static_cast<double>(at[a]) / 2);
    const double value = evaluator.at(u);
    outside = outside || value < low - patch.bound || value > high + patch.bound;
  });
  return outside;
}

bool needs_support(const BlockFit& fit, const PatchSet& set, std::size_t p) {
  const PatchData& patch = set.patches[p];
  const double* c = set.coefficients(patch);
  return is_loose(fit.space, patch, c) ||
         (patch.fitted() && !fit.space.is_grid() && !is_precise(patch, c) && strays(fit, set, p));
}

}  // namespace

bool is_loose(const Space& space, const PatchData& patch, const double* coefficients) {
  if (!patch.fitted()) return false;
  if (space.is_grid()) {
    const Index volume = patch.box.volume();
    if (patch.present < volume) return patch.exposure > 1 || 2 * patch.kept < volume;
    // A full tile is loose only where faults or a step take up a good part of it.
    return patch.exposure > 12 && !is_precise(patch, coefficients);
  }
  bool overhangs = false;
  for (int a = 0; a < space.dims(); ++a) {
    for (const double edge : {patch.box.lo[a], patch.box.hi[a]})
      overhangs = overhangs || std::abs(space.plane(patch.frame, a, edge, 0)) > 1.1;
  }
  // Evenly spread points give about 3 for each term; uneven ones leave some corner loose.
  const bool uneven = patch.exposure * static_cast<double>(patch.kept) > 8 * patch.terms->size();
  return patch.exposure > 1 || uneven || overhangs;
}

void add_supports(const BlockFit& fit, PatchSet& set) {
  PatchSet supported;
  std::vector<double> support;
  for (std::size_t p = 0; p < set.patches.size(); ++p) {
    PatchData patch = set.patches[p];
    support.clear();
    if (needs_support(fit, set, p)) {
      fit.each_member(p, [&](Index i) {
        if (fit.flags[i] == Flag::kept)
          add_to_support(fit.space, patch, fit.readings.position(i), fit.readings.value(i),
                         support);
      });
      // The bound decides which values are given out, and the saved model must decide alike.
      patch.bound = saved_bound(patch, set.coefficients(patch));
    }
    supported.add(patch, set.coefficients(patch), support, set.stuck(patch));
  }
  set = std::move(supported);
}

}  // namespace tilefit::detail
