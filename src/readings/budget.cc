#include "src/readings/budget.h"

#include <algorithm>

#include <fmt/format.h>

#include "kernels/fit/algorithm1_noise_search.h"
#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

/// About the readings of a tile; of the least one, where tiles are automatic.
Index nominal_readings(const Settings& settings) {
  const bool whole = settings.options.tiling.kind == Tiling::Kind::whole;
  return whole && settings.info.grid.shape.empty() ? settings.info.counts.readings
                                                   : product_of(settings.tile);
}

}  // namespace

double count_vectors(int base, Index terms) {
  return std::pow(static_cast<double>(base), static_cast<double>(terms));
}

double budget_of(const Options& options) {
  return std::min(static_cast<double>(options.budget), std::ldexp(1.0, kIndexBits));
}

int levels_left_open(const Settings& settings, Index terms) {
  const Options& options = settings.options;
  if (options.exhaustive) return options.noise_levels;
  const double open =
      std::ceil(static_cast<double>((options.noise_levels - 1) * terms) /
                static_cast<double>(std::max<Index>(nominal_readings(settings), 1)));
  return static_cast<int>(std::clamp<double>(open, 1, options.noise_levels));
}

void check_budget(const Settings& settings) {
  const Options& options = settings.options;
  const Index terms = count_terms(options.basis, settings.variables(), settings.degree);
  const int base = levels_left_open(settings, terms);
  if (count_vectors(base, terms) <= budget_of(options)) return;
  throw InvalidArgument(fmt::format(
      "the noise search would try {}^{} (about 10^{:.0f}) vectors on each subset, and the budget "
      "is {:.3g}: lower the degree or the noise levels, {}, or raise the budget (up to 4e12)",
      base, terms, static_cast<double>(terms) * std::log10(base), budget_of(options),
      options.exhaustive ? "do without the exhaustive search" : "use larger tiles"));
}

}  // namespace tilefit::detail
