#include "src/model/patch.h"

#include <algorithm>

namespace tilefit {

const char* name(Status status) {
  constexpr const char* kNames[] = {"fitted", "too_few_readings", "no_agreement", "tie",
                                    "budget_spent"};
  return kNames[static_cast<int>(status)];
}

namespace detail {

void Totals::add(const PatchData& patch, const double* coefficients) {
  const Index kept_here = patch.fitted() ? patch.kept : 0;
  ++patches;
  kept += kept_here;
  faulty += patch.faulty;
  unjudged += patch.present - kept_here - patch.faulty;
  if (!patch.fitted()) {
    unfitted += patch.present > 0 ? 1 : 0;
    return;
  }
  bound = std::max(bound, patch.bound);
  allowance =
      std::max(allowance,
               scalar::threshold({}, patch.delta, coefficients, patch.terms->size()) - patch.delta);
}

void Totals::add(const Totals& other) {
  kept += other.kept;
  faulty += other.faulty;
  unjudged += other.unjudged;
  patches += other.patches;
  unfitted += other.unfitted;
  bound = std::max(bound, other.bound);
  allowance = std::max(allowance, other.allowance);
}

Counts Totals::counts(Index readings) const {
  return {readings, kept, faulty, readings - kept - faulty - unjudged, unjudged, patches, unfitted};
}

}  // namespace detail
}  // namespace tilefit
