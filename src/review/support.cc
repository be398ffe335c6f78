#include "src/review/support.h"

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
bool strays(const Space& space, const Page& page, const PatchSet& set, std::size_t p) {
  const PatchData& patch = set.patches[p];
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
  each_member(page, p, [&](Spot i, int out) {
    if (page.sheet.flags[out] != kKept) return;
    low = std::min(low, page.reading(i));
    high = std::max(high, page.reading(i));
  });
  const int dims = space.dims();
  const Evaluator evaluator(space, set, patch);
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

bool needs_support(const Space& space, const Page& page, const PatchSet& set, std::size_t p) {
  const PatchData& patch = set.patches[p];
  const double* c = set.coefficients(patch);
  return is_loose(space, patch, c) || (patch.fitted() && !space.is_grid() &&
                                       !is_precise(patch, c) && strays(space, page, set, p));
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

void add_supports(const Space& space, const Page& page, PatchSet& set) {
  std::vector<double> support;
  for (std::size_t p = 0; p < set.patches.size(); ++p) {
    if (set.patches[p].has_support || !needs_support(space, page, set, p)) continue;
    PatchData& patch = set.patches[p];
    support.clear();
    each_member(page, p, [&](Spot i, int out) {
      if (page.sheet.flags[out] == kKept)
        add_to_support(space, patch, position_of(space, page, i), page.reading(i), support);
    });
    // The bound decides which values are given out, and the saved model must decide alike.
    patch.bound = saved_bound(patch, set.coefficients(patch));
    set.extend(patch, support, set.stuck(patch));
  }
}

Index guard_outputs(const Settings& settings, const Page& page, const PatchSet& set) {
  const Sheet& sheet = page.sheet;
  Index unrepaired = 0;
  for (const Trial& trial : page.sheet.trials) unrepaired += trial.count.unrepaired;
  for (std::size_t p = 0; sheet.fitted.size + sheet.cleaned.size > 0 && p < set.patches.size();
       ++p) {
    if (!set.patches[p].has_support) continue;
    const Evaluator evaluator(settings.space, set, set.patches[p]);
    each_member(page, p, [&](Spot i, int out) {
      if (sheet.flags[out] == kKept) return;
      const Point u = position_of(settings.space, page, i);
      const double value = evaluator.at(u);
      if (sheet.fitted.size > 0 && !evaluator.supports(u, value, Demand::plausible))
        put(sheet, sheet.fitted, out, kNan);
      if (sheet.cleaned.size == 0 || sheet.flags[out] == kUnjudged) return;
      if (sheet.flags[out] == kFaulty && settings.reviewed() && !page.rooms.tally.level.is_crowded)
        return;
      const double cleaned = numbers_in(sheet.cleaned.data, sheet.in_double)[out];
      const bool is_patchs = cleaned == (sheet.in_double ? value : static_cast<float>(value));
      if (!is_patchs || evaluator.supports(u, value, Demand::determined)) return;
      const bool is_fault = sheet.flags[out] == kFaulty;
      unrepaired += is_fault ? 1 : 0;
      put(sheet, sheet.cleaned, out,
          is_fault && sheet.has_placeholder ? sheet.placeholder : page.reading(i));
    });
  }
  return unrepaired;
}

}  // namespace tilefit::detail
