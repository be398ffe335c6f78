#include "src/model/powers.h"

#include <algorithm>

namespace tilefit::detail {

Powers::Powers(const std::vector<std::vector<int>>& terms, std::span<const double> centre,
               std::span<const double> half_width)
    : size_(std::ssize(terms)), parts_(size_ * size_, 1) {
  for (std::size_t a = 0; a < centre.size(); ++a) {
    int degree = 1;
    for (const std::vector<int>& term : terms) degree = std::max(degree, term.at(a));
    const long double slope = 1.0L / half_width[a];
    const long double offset = -centre[a] * slope;
    // t[f][e] is the coefficient of x^e in function f.
    std::vector t(degree + 1, std::vector<long double>(degree + 1));
    t[0][0] = 1;
    t[1][0] = offset;
    t[1][1] = slope;
    for (int f = 2; f <= degree; ++f) {
      for (int e = 0; e <= f; ++e)
        t[f][e] = 2 * (offset * t[f - 1][e] + (e > 0 ? slope * t[f - 1][e - 1] : 0)) - t[f - 2][e];
    }
    for (auto part = parts_.begin(); const std::vector<int>& power : terms) {
      for (const std::vector<int>& term : terms) *part++ *= t.at(term[a]).at(power[a]);
    }
  }
}

void Powers::convert(double* coefficients, Index stride) const {
  std::vector<long double> sums(size_);
  for (Index power = 0; power < size_; ++power) {
    for (Index k = 0; k < size_; ++k)
      sums[power] += parts_[power * size_ + k] * coefficients[k * stride];
  }
  for (Index k = 0; k < size_; ++k) coefficients[k * stride] = static_cast<double>(sums[k]);
}

}  // namespace tilefit::detail
