#include "src/model/evaluator.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "src/base/dense.h"

namespace tilefit::detail {
namespace {

void fill_axis(const Space& space, const PatchData& patch, int a, double u, int functions,
               double* out) {
  scalar::axis_functions<double>(
      patch.terms->view().trig, functions,
      [&](int p) { return space.plane(patch.frame, patch.terms->axis(a), u, p); },
      [&](int f) -> double& { return out[f]; });
}

/// The functions of one axis at each index of a box. Patches of one size share them on an even
/// axis.
class AxisColumns {
 public:
  /// [function][index]
  const double* fill(const Space& space, const PatchData& patch, int a, const Box& box,
                     int functions) {
    const int axis = patch.terms->axis(a);
    const Index count = box.extents()[axis];
    const bool is_shared = space.is_indexed(axis) && !patch.terms->view().trig;
    const Key key = {box.lo[axis] - patch.frame.centre[axis], patch.frame.half[axis],
                     is_shared ? count : -1, functions};
    if (key == std::exchange(key_, key) && is_shared) return table_.data();
    table_.resize(count * functions);
    for (Index c = 0; c < count; ++c) {
      const double u = space.model_of_index(axis, static_cast<Index>(box.lo[axis]) + c);
      double column[kMaxFunctions];
      fill_axis(space, patch, a, u, functions, column);
      for (int f = 0; f < functions; ++f) table_[f * count + c] = column[f];
    }
    return table_.data();
  }

 private:
  using Key = std::tuple<double, double, Index, int>;
  Key key_;
  std::vector<double> table_;
};

void evaluate_row(const double* row, int functions, const double* table, Index columns,
                  double* __restrict out) {
  const auto fill = [&](auto count) {
    for (Index c = 0; c < columns; ++c) {
      out[c] = scalar::along_row<double>(
          count, [&](int f) { return row[f]; }, [&](int f) { return table[f * columns + c]; });
    }
  };
  // With a known count, the compiler vectorises the row.
  functions == 4 ? fill(std::integral_constant<int, 4>()) : fill(functions);
}

}  // namespace

AxisTable::AxisTable(const Space& space, const PatchData& patch, const Point& u, int functions) {
  for (int a = 0; a < patch.terms->view().dims; ++a)
    fill_axis(space, patch, a, u[patch.terms->axis(a)], functions, table_[a]);
}

void design_row(const Space& space, const PatchData& patch, const Point& u, double* row) {
  const BasisView& basis = patch.terms->view();
  const AxisTable table(space, patch, u, basis.functions);
  for (Index k = 0; k < basis.terms; ++k)
    row[k] = scalar::product<double>(basis.term + k * kAxes, basis.dims, std::cref(table));
}

void add_to_support(const Space& space, const PatchData& patch, const Point& u, double value,
                    std::vector<double>& support) {
  const BasisView& basis = patch.terms->view();
  const Products& moments = basis.moments;
  if (support.empty()) {
    support.resize(2 + moments.size);
    support[0] = support[1] = value;
  }
  support[0] = std::min(support[0], value);
  support[1] = std::max(support[1], value);
  const AxisTable table(space, patch, u, 2 * basis.functions - 1);
  for (Index o = 0; o < moments.outers; ++o) {
    const auto outer =
        scalar::product<double>(moments.outer + o * kAxes, basis.dims - 1, std::cref(table));
    for (int f = 0; f < moments.functions && o < moments.count[f]; ++f) {
      support[2 + moments.start[f] + o] += outer * table(basis.dims - 1, f);
    }
  }
}

Evaluator::Evaluator(const Space& space, const PatchData& patch, const double* coefficients,
                     std::span<const double> support)
    : space_(space), patch_(patch), coefficients_(coefficients), support_(support) {}

double Evaluator::at(const Point& u) const {
  const BasisView& basis = patch_.terms->view();
  const AxisTable table(space_, patch_, u, basis.functions);
  return scalar::evaluate<double>(basis, coefficients_, std::cref(table));
}

double Evaluator::slope(const Point& u, int axis) const {
  const BasisView& basis = patch_.terms->view();
  if (patch_.terms->functions()[axis] == 1) {
    const bool is_flat = basis.degree == 0 && (!space_.is_grid() || patch_.box.extents()[axis] > 1);
    return is_flat ? 0 : kNan;
  }
  int along = 0;
  while (patch_.terms->axis(along) != axis) ++along;
  const AxisTable table(space_, patch_, u, basis.functions);
  double slopes[kMaxFunctions] = {};
  for (int f = 1; f < basis.functions; ++f) {
    if (basis.trig) {
      const int harmonic = (f + 1) / 2;
      slopes[f] = harmonic * space_.frequency(axis) *
                  (f % 2 == 1 ? -table(along, f + 1) : table(along, f - 1));
    } else {  // the derivative of the recurrence
      const double rise = table(along, f - 1) / patch_.frame.half[axis];
      slopes[f] = f == 1 ? rise : 2 * (rise + table(along, 1) * slopes[f - 1]) - slopes[f - 2];
    }
  }
  const auto entry = [&](int a, int f) { return a == along ? slopes[f] : table(a, f); };
  double sum = 0;
  for (Index k = basis.terms - 1; k > 0; --k)
    sum += coefficients_[k] * scalar::product<double>(basis.term + k * kAxes, basis.dims, entry);
  return sum / space_.user_step(axis);
}

void Evaluator::on_grid(const Box& box, double* values, const Layout& layout) const {
  const BasisView& basis = patch_.terms->view();
  if (basis.terms == 1) {
    for_each_index(box, space_.dims(),
                   [&](const Extents& at) { values[layout(at)] = coefficients_[0]; });
    return;
  }
  // The patch is one reading thick on every axis after its last.
  const int last = basis.dims - 1;
  const int row_axis = patch_.terms->axis(last);
  const Index columns = box.extents()[row_axis];
  const int functions = basis.rows.functions;
  thread_local std::array<AxisColumns, kAxes> tables;
  std::array<const double*, kAxes> along{};
  for (int a = 0; a <= last; ++a)
    along[a] = tables[a].fill(space_, patch_, a, box, a == last ? functions : basis.functions);
  const Extents extents = box.extents();
  thread_local std::vector<double> apart;  // a row whose values are not next to each other
  const Index stride = layout.stride[row_axis];
  if (stride != 1) apart.resize(columns);
  Box rows = box;
  rows.hi[row_axis] = rows.lo[row_axis] + 1;
  for_each_row(rows, space_.dims(), [&](const Extents& at) {
    const auto table = [&](int a, int f) {
      const int axis = patch_.terms->axis(a);
      return along[a][f * extents[axis] + at[axis] - static_cast<Index>(box.lo[axis])];
    };
    double outers[kMaxTerms];
    for (int o = 0; o < basis.rows.outers; ++o)
      outers[o] = scalar::product<double>(basis.rows.outer + Index{o} * kAxes, last, table);
    double row[kMaxFunctions];
    for (int f = 0; f < functions; ++f)
      row[f] = scalar::row_coefficient<double>(basis, coefficients_, f,
                                               [&](Index o) { return outers[o]; });
    double* out = values + layout(at);
    evaluate_row(row, functions, along[last], columns, stride == 1 ? out : apart.data());
    for (Index c = 0; stride != 1 && c < columns; ++c) out[c * stride] = apart[c];
  });
}

bool Evaluator::supports(const Point& u, double value, Demand demand) const {
  const BasisView& basis = patch_.terms->view();
  if (support_.empty()) {
    if (space_.is_grid()) return true;
    for (int a = 0; a < space_.dims(); ++a) {
      if (!(std::abs(space_.plane(patch_.frame, a, u[a], 0)) <= 1.3)) return false;
    }
    return true;
  }
  const int terms = basis.terms;
  if (factor_.empty()) {
    factor_.resize(Index{terms} * terms);
    for (int i = 0; i < terms; ++i) {
      for (int j = 0; j <= i; ++j)
        factor_[Index{j} * terms + i] = scalar::gram_entry(basis, &support_[2], i, j);
      // An undetermined term then has a huge leverage.
      factor_[Index{i} * terms + i] += 1e-11 * support_[2];
    }
    dense::factor_in_place(factor_, terms);
  }
  // The leverage: the variance of the fitted value over that of one reading.
  double row[kMaxTerms];
  design_row(space_, patch_, u, row);
  double leverage = 0;
  for (int j = 0; j < terms; ++j) {
    const double* column = &factor_[Index{j} * terms];
    const double solved = row[j] / column[j];
    for (int i = j + 1; i < terms; ++i) row[i] -= column[i] * solved;
    leverage += solved * solved;
  }
  // A value may leave the range of the kept readings only as far as its likely error is small
  // beside that range. At a kept reading the leverage is at most 1, and the value within the bound.
  const double range = support_[1] - support_[0];
  const double error = patch_.bound * std::sqrt(leverage);
  const bool precise = kPrecise * error <= range;
  if (precise && leverage <= 1.01) return true;
  const double overshoot = range / 4 * (precise ? 1 : std::pow(range / (kPrecise * error), 3));
  const double noise =
      patch_.reviewed && leverage > 1.01 ? std::min(patch_.bound, range / 8) : patch_.bound;
  const double slack = std::max(noise, overshoot) + 0x1p-40 * std::abs(value);
  const bool in_range = value >= support_[0] - slack && value <= support_[1] + slack;
  return in_range && leverage <= (demand == Demand::determined ? 4 : (precise ? 1e4 : 25));
}

}  // namespace tilefit::detail
