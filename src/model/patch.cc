#include "src/model/patch.h"

#include <algorithm>

namespace tilefit {

const char* name(Status status) {
  constexpr const char* kNames[] = {"fitted", "too_few_readings", "no_agreement", "tie",
                                    "budget_spent"};
  return kNames[static_cast<int>(status)];
}

namespace detail {

void Totals::add(const PatchData& patch, const double* coefficients, double delta) {
  ++patches;
  if (!patch.fitted()) {
    ++unfitted;
    unjudged += patch.present;
    return;
  }
  kept += patch.kept;
  faulty += patch.present - patch.kept;
  bound = std::max(bound, patch.bound);
  allowance =
      std::max(allowance, scalar::threshold({}, delta, coefficients, patch.terms->size()) - delta);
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
