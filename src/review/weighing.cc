#include "src/review/weighing.h"

#include <fmt/format.h>

#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

/// Spikes are among them: the review did not know which readings are only noisy.
void add_readings(const Space& space, const Page& page, std::size_t patch, TrimmedFit& fit) {
  const Sheet& sheet = page.sheet;
  each_member(page, patch, [&](Spot i, int /*out*/) {
    const double value = unless_nodata(space.nodata(), page.reading(i));
    const Standing standing = sheet.standings.size > 0 ? sheet.standings[i] : Standing::trusted;
    if (!is_finite(value) || is_masked(sheet, i) || kind_of(standing) == Standing::invalid) return;
    const double sigma = sigma_of(sheet, i);
    // Its inverse square must be a double.
    if (!(sigma >= 1e-100 && sigma <= 1e100)) {
      throw InvalidArgument(
          fmt::format("sigma must be a number above 0 wherever there is a reading, and is {} for "
                      "the reading {}",
                      sigma, value));
    }
    if (!is_stuck(standing)) fit.add(position_of(space, page, i), value, sigma);
  });
}

}  // namespace

void weigh_patches(const Space& space, Page& page, BlockPatches& patches,
                   const std::function<Trim(const PatchData&)>& trim_of,
                   const std::function<void(Index, const TrimmedFit&)>& take) {
  page.load_readings();
  const PatchSet first = std::exchange(patches.set, {});
  patches.choices.clear();
  patches.least_deltas.clear();
  TrimmedFit fit;
  for (std::size_t p = 0; p < first.patches.size(); ++p) {
    PatchData patch = first.patches[p];
    const double* c = patch.fitted() ? first.coefficients(patch) : nullptr;
    const Trim trim = trim_of(patch);
    fit.open(space, patch);
    add_readings(space, page, p, fit);
    patch.delta = trim.delta.value_or(kDeviationsInDelta);
    // Readings that agree only within their own sigmas get a second chance.
    const bool may_agree = patch.status == Status::no_agreement && page.sheet.sigma.size > 0;
    if ((patch.fitted() || may_agree) && fit.size() > patch.terms->size()) {
      const double delta = fit.run(c, trim);
      const bool is_sure = patch.fitted() || fit.kept() >= 2 * Index{patch.terms->size()};
      if (is_sure &&
          std::ranges::all_of(fit.coefficients(), [](double x) { return is_finite(x); })) {
        patch.status = Status::fitted;
        patch.delta = delta;
        patch.exposure = static_cast<float>(fit.exposure());
        c = fit.coefficients().data();
        if (take) take(static_cast<Index>(p), fit);
      }
    }
    patches.set.add(patch, c);
    patches.least_deltas.push_back(patch.delta);
  }
}

}  // namespace tilefit::detail
