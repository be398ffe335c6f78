// The halves differ along one axis. Along it, their pair of polynomials is projected onto Chebyshev
// functions, for each product of the other axes' functions by itself.
#include "src/tiling/forecast.h"

#include <algorithm>
#include <bit>

namespace tilefit::detail {
namespace {

constexpr int kForecastNodes = 8;
constexpr int kHighestForecast = 6;

using AtNodes = std::array<double, kForecastNodes>;

const AtNodes& chebyshev_nodes() {
  static const AtNodes nodes = [] {
    AtNodes t{};
    for (int m = 0; m < kForecastNodes; ++m)
      t[m] = -std::cos(std::numbers::pi * (m + 0.5) / kForecastNodes);
    return t;
  }();
  return nodes;
}

/// [function][node]
std::array<AtNodes, kHighestForecast + 1> functions_at(const AtNodes& t, int count) {
  std::array<AtNodes, kHighestForecast + 1> table{};
  for (int m = 0; m < kForecastNodes; ++m) {
    scalar::axis_functions<double>(
        false, count, [&](int) { return t[m]; }, [&](int f) -> double& { return table[f][m]; });
  }
  return table;
}

}  // namespace

Forecast forecast_of(const PatchData& patch, const double* coefficients) {
  if (!patch.fitted() || patch.terms->view().trig ||
      patch.terms->view().degree > kHighestForecast || patch.delta == 0 ||
      4 * patch.kept < 3 * patch.box.volume() || patch.exposure > 2)
    return {};
  return {
      patch.terms, patch.frame, {coefficients, coefficients + patch.terms->size()}, 0, patch.delta};
}

Forecast join_forecasts(const Forecast& low, const Forecast& high, const Frame& frame) {
  if (low.terms == nullptr || low.terms != high.terms || low.delta != high.delta) return {};
  const BasisView& basis = low.terms->view();
  int a = 0;
  while (a < basis.dims &&
         low.frame.centre[low.terms->axis(a)] == high.frame.centre[low.terms->axis(a)])
    ++a;
  if (a == basis.dims) return {};
  const int axis = low.terms->axis(a);
  const double apart = high.frame.centre[axis] - low.frame.centre[axis];
  const double border = low.frame.centre[axis] + apart * low.frame.half[axis] /
                                                     (low.frame.half[axis] + high.frame.half[axis]);

  std::array<const Forecast*, kForecastNodes> sides{};
  AtNodes within{};
  Forecast joined{low.terms, frame, std::vector<double>(basis.terms), 0, low.delta};
  for (int m = 0; m < kForecastNodes; ++m) {
    const double u = frame.centre[axis] + frame.half[axis] * chebyshev_nodes()[m];
    sides[m] = (u - border) * apart < 0 ? &low : &high;
    within[m] = (u - sides[m]->frame.centre[axis]) / sides[m]->frame.half[axis];
    joined.misfit += sides[m]->misfit / kForecastNodes;
  }
  if (sides.front() == sides.back()) return {};
  static const auto own = functions_at(chebyshev_nodes(), kHighestForecast + 1);
  const auto theirs = functions_at(within, basis.functions);

  const auto others_of = [&](Index k) {
    std::array<std::uint8_t, kAxes> others{};
    std::copy_n(basis.term + k * kAxes, kAxes, others.begin());
    others[a] = 0;
    return std::bit_cast<std::uint32_t>(others);
  };
  for (Index first = 0; first < basis.terms; ++first) {
    if (basis.term[first * kAxes + a] != 0) continue;
    const auto each_term = [&](auto visit) {
      for (Index k = first; k < basis.terms; ++k) {
        if (others_of(k) == others_of(first)) visit(k, basis.term[k * kAxes + a]);
      }
    };
    AtNodes left{};
    each_term([&](Index k, int f) {
      for (int m = 0; m < kForecastNodes; ++m) left[m] += sides[m]->coefficients[k] * theirs[f][m];
    });
    each_term([&](Index k, int f) {
      double& c = joined.coefficients[k];
      for (int m = 0; m < kForecastNodes; ++m) c += left[m] * own[f][m];
      c *= (f == 0 ? 1.0 : 2.0) / kForecastNodes;
      for (int m = 0; m < kForecastNodes; ++m) left[m] -= c * own[f][m];
    });
    const double weight = (first == 0 ? 1 : 0.5) / kForecastNodes;  // a function's mean square
    for (const double error : left)
      joined.misfit += weight * (error / low.delta) * (error / low.delta);
  }
  return joined;
}

}  // namespace tilefit::detail
