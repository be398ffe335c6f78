#include "src/mesh/medians.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "src/base/wide.h"

namespace tilefit::detail {
namespace {

/// out[i] is the median of the six rows' entries i. It has no branch, so that it is vectorised.
TILEFIT_WIDE void median_of_six(const std::array<const double*, 6>& rows, Index count,
                                double* __restrict out) {
  const auto order = [](double& low, double& high) {
    const double least = low < high ? low : high;
    high = low < high ? high : low;
    low = least;
  };
  const auto order_three = [&](double& x, double& y, double& z) {
    order(x, y);
    order(y, z);
    order(x, y);
  };
  const auto [r0, r1, r2, r3, r4, r5] = rows;
  for (Index i = 0; i < count; ++i) {
    double a = r0[i], b = r1[i], c = r2[i], d = r3[i], e = r4[i], f = r5[i];
    order_three(a, b, c);
    order_three(d, e, f);
    // Against each other in reverse, two sorted runs fall into a lower and an upper half.
    order(a, f);
    order(b, e);
    order(c, d);
    const double low = std::max(std::max(a, b), c);
    const double high = std::min(std::min(d, e), f);
    const double low_range = low - std::min(std::min(a, b), c);
    const double high_range = std::max(std::max(d, e), f) - high;
    // Where the halves lie far apart, one of them is faults, and their mean would be neither.
    const bool lower = std::abs(low) < std::abs(high);
    const double mean = (low + high) / 2;
    const double calmer = lower ? low : high;
    out[i] = high - low > 6 * (lower ? low_range : high_range) ? calmer : mean;
  }
}

}  // namespace

void median_of_inner(const double* list, Index count, Index stride, double* medians) {
  median_of_six({list - 3 * stride, list - 2 * stride, list - stride, list + stride,
                 list + 2 * stride, list + 3 * stride},
                count, medians);
}

void median_of_neighbours(const double* list, Index count, Index width, double* medians) {
  const auto rows_around = [&](Index k) {
    std::array<const double*, 6> rows{};
    for (Index n = 0; n < 6; ++n) {
      // What is missing on one side is made up from further along the other.
      const Index wanted = k + (n < 3 ? n - 3 : n - 2);
      const Index other = wanted < 0 ? wanted + 7 : (wanted >= count ? wanted - 7 : wanted);
      rows[n] = list + (count > 6 ? other : (other + 7 * count) % count) * width;
    }
    return rows;
  };
  for (Index k = 0; k < count;) {
    const Index run = k == 3 ? std::max<Index>(1, count - 6) : 1;
    median_of_six(rows_around(k), run * width, medians + k * width);
    k += run;
  }
}

}  // namespace tilefit::detail
