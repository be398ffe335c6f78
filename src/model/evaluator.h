// A patch's values on the host, to the bit those of the backends' checks.
#pragma once

#include <span>
#include <vector>

#include "src/model/patch.h"

namespace tilefit::detail {

/// The functions of each axis at one position.
class AxisTable {
 public:
  AxisTable(const Space& space, const PatchData& patch, const Point& u, int functions);
  double operator()(int axis, int f) const { return table_[axis][f]; }

 private:
  double table_[kAxes][kMaxMomentFunctions];
};

/// Writes the value of each term at model coordinates `u`.
void design_row(const Space& space, const PatchData& patch, const Point& u, double* row);

/// Adds a kept reading to a support (see PatchData::support_size); an empty one is started.
void add_to_support(const Space& space, const PatchData& patch, const Point& u, double value,
                    std::vector<double>& support);

/// A likely error is small beside a range of values when it is this many times less.
constexpr double kPrecise = 50;

/// How sure a value must be to be given out.
enum class Demand {
  plausible,   // well determined, or within the range of the kept readings
  determined,  // about as sure as a reading
};

class Evaluator {
 public:
  /// `patch` must be fitted.
  Evaluator(const Space& space, const PatchData& patch, const double* coefficients,
            std::span<const double> support = {});
  Evaluator(const Space& space, const PatchSet& set, const PatchData& patch)
      : Evaluator(space, patch, set.coefficients(patch), set.support(patch)) {}

  /// The polynomial at model coordinates `u`.
  [[nodiscard]] double at(const Point& u) const;
  /// Its derivative there along one of the user's coordinates.
  [[nodiscard]] double slope(const Point& u, int axis) const;
  /// The polynomial on a box of a grid's indices, in row-major order.
  void on_grid(const Box& box, double* values) const { on_grid(box, values, Layout::dense(box)); }
  /// The same, into an array that holds more than the box.
  void on_grid(const Box& box, double* values, const Layout& layout) const;
  /// Whether `value`, the polynomial at `u`, rests on the kept readings.
  [[nodiscard]] bool supports(const Point& u, double value, Demand demand) const;
  /// How far from the polynomial a kept reading may lie.
  [[nodiscard]] double threshold(const Allowance& allowance = {}) const {
    return threshold_at(patch_.delta, allowance);
  }
  [[nodiscard]] double threshold_at(double delta, const Allowance& allowance = {}) const {
    return scalar::threshold(allowance, delta, coefficients_, patch_.terms->size());
  }

 private:
  const Space& space_;
  const PatchData& patch_;
  const double* coefficients_;
  std::span<const double> support_;
  mutable std::vector<double> factor_;  // of the Gram matrix, made when first needed
};

}  // namespace tilefit::detail
