// From Chebyshev terms in a patch's frame to plain powers of the coordinates.
#pragma once

#include <span>
#include <vector>

#include "kernels/batch.h"

namespace tilefit::detail {

class Powers {
 public:
  /// `terms` has each one's Term::index; the powers come in the same order.
  Powers(const std::vector<std::vector<int>>& terms, std::span<const double> centre,
         std::span<const double> half_width);

  /// In place, for coefficients that are `stride` apart.
  void convert(double* coefficients, Index stride = 1) const;

 private:
  Index size_;
  std::vector<long double> parts_;  // [power][term]; long, as the sums cancel
};

}  // namespace tilefit::detail
