// The normal equations of a FixedForm: the sums that they are made of, and their solve in a warp.
#pragma once

#include "kernels/cuda/form.h"
#include "kernels/cuda/team.h"

namespace tilefit::detail::cuda {

/// A sweep's sums: the moments, a gap, the right-hand side, and the squares. Each is the sum over
/// columns of a sum down the column, times a function across.
template <class Form>
struct SweepSums {
  static constexpr int kMoments = count_products(Form::kDims, 2 * Form::kDegree);
  static constexpr int kRight = padded(kMoments);
  static constexpr int kSquares = kRight + Form::kTerms;
  /// Half a warp adds up so many each.
  static constexpr int kRounds = kSquares / kHalfWarp + 1;
  // Down a column: the weights times each function, from kErrors on the errors, and the squares.
  static constexpr int kErrors = 2 * Form::kDegree + 1;
  static constexpr int kDown = kErrors + Form::kDegree + 2;
  static constexpr int kAcross = count_products(Form::kDims - 1, 2 * Form::kDegree);
};

template <class Form>
struct FormTables {
  using Sums = SweepSums<Form>;
  static constexpr int kDims = Form::kDims;
  static constexpr int kEntries = Form::kTerms * (Form::kTerms + 1) / 2;
  static constexpr int kParts = 1 << kDims;

  TILEFIT_SHARED constexpr FormTables() noexcept {
    for (int k = 0; k <= Sums::kSquares; ++k) {
      const bool is_right = k >= Sums::kRight;
      if (!is_right && k >= Sums::kMoments) continue;
      const Powers powers = powers_of(kDims, is_right ? (k - Sums::kRight) % Form::kTerms : k);
      sums[k][0] =
          k == Sums::kSquares ? Sums::kDown - 1 : powers.of[0] + (is_right ? Sums::kErrors : 0);
      sums[k][1] = Sums::kDown + number_of(kDims - 1, powers.rest());
    }
    for (int i = 0, entry = 0; i < Form::kTerms; ++i) {
      for (int j = 0; j <= i; ++j, ++entry) {
        places[entry] = i * padded(Form::kTerms) + j;
        const Powers x = powers_of(kDims, i);
        const Powers y = powers_of(kDims, j);
        for (int part = 0; part < kParts; ++part) {
          Powers product = {};
          for (int a = 0; a < kDims; ++a) {
            const int apart = x.of[a] > y.of[a] ? x.of[a] - y.of[a] : y.of[a] - x.of[a];
            product.of[a] = (part >> a) % 2 == 0 ? x.of[a] + y.of[a] : apart;
          }
          parts[entry][part] = number_of(kDims, product);
        }
      }
    }
  }

  /// The two rows of a team's table whose product each sum is.
  std::uint32_t sums[Sums::kRounds * kHalfWarp][2] = {};
  /// An entry of the Gram matrix is the mean of these moments, since the product of Chebyshev
  /// polynomials a and b is the mean of a + b and |a - b|.
  std::uint32_t parts[kEntries][kParts] = {};
  std::uint32_t places[kEntries] = {};
};

/// It is not const, or the compiler would keep its entries in registers from pass to pass.
template <class Form>
__device__ FormTables<Form> form_tables = {};

/// As solve_normal_equations does, with each row in one thread's registers. A whole warp calls it.
/// `room` has kWarp numbers for each term.
template <class Form, class Team, class V>
TILEFIT_INLINE Factor<V> solve_in_registers(const Team& t, int rank, V* room) {
  using Tables = FormTables<Form>;
  constexpr int kTerms = Form::kTerms;
  const V* sums = t.at(t.plan.moments);
  TILEFIT_UNROLL
  for (int first = 0; first < Tables::kEntries; first += Team::kLeastThreads) {
    const int entry = first + rank;
    if (rank >= Team::kLeastThreads || entry >= Tables::kEntries) break;
    V sum = sums[form_tables<Form>.parts[entry][0]];
    TILEFIT_UNROLL
    for (int part = 1; part < Tables::kParts; ++part)
      sum += sums[form_tables<Form>.parts[entry][part]];
    room[form_tables<Form>.places[entry]] = sum * (V(1) / Tables::kParts);
  }
  __syncwarp();
  // The right-hand side is one more row. Threads past it repeat it, and keep that to themselves.
  const Loaded<V, kTerms> given(rank < kTerms ? room + rank * padded(kTerms)
                                              : sums + SweepSums<Form>::kRight);
  V row[kTerms];
  TILEFIT_UNROLL
  for (int j = 0; j < kTerms; ++j) row[j] = given[j];
  __syncwarp();

  Factor<V> factor{sums[0], 0, sums[0], 0};
  V own_scale = 0;
  TILEFIT_UNROLL
  for (int j = 0; j < kTerms; ++j) {
    room[j * kWarp + rank] = row[j];
    __syncwarp();
    const Loaded<V, kTerms + 1> column(room + j * kWarp);
    const bool exists = j <= Form::kDims || j < t.batch.basis.terms;
    const V weakest = factor.weakest;
    const V scale = factor.admit(keep_if(exists, column[j]), sizeof(V) == 4);
    if (!exists) factor.weakest = weakest;
    if (rank == j) own_scale = scale;
    row[j] *= scale;
    const V right = column[kTerms] * scale;
    factor.gain += right * right;
    TILEFIT_UNROLL
    for (int k = j + 1; k < kTerms; ++k) row[k] = fused(-row[j] * scale, column[k], row[k]);
  }
  if (rank < kTerms) {
    t.at(t.plan.pivots)[rank] = own_scale;
    TILEFIT_UNROLL
    for (int j = 0; j < kTerms; ++j) t.at(t.plan.gram)[rank * kTerms + j] = row[j];
  }
  __syncwarp();
  if (rank > 0) return factor;

  const Loaded<V, kTerms> scales(t.at(t.plan.pivots));
  V back[kTerms];  // the step, negated
  TILEFIT_UNROLL
  for (int j = kTerms - 1; j >= 0; --j) {
    const Loaded<V, kTerms + 1> column(room + j * kWarp);
    V sum = column[kTerms];
    TILEFIT_UNROLL
    for (int k = j + 1; k < kTerms; ++k) sum = fused(column[k], back[k], sum);
    back[j] = -(t.at(t.plan.step)[j] = sum * scales[j] * scales[j]);
  }
  return factor;
}

}  // namespace tilefit::detail::cuda
