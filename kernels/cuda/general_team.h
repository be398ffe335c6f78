// The team for any basis. Each thread tabulates the functions at one reading; then each sums some
// of the products over its warp's 32 readings.
#pragma once

#include "kernels/cuda/team.h"

namespace tilefit::detail::cuda {

template <class Real>
class GeneralTeam : public BlockTeam<Real, kWarp> {
  using Base = BlockTeam<Real, kWarp>;
  /// Of a table's rows, so that no two threads meet in a bank.
  static constexpr int kPitch = kWarp + 1;

 public:
  using V = Real;
  static constexpr bool kObeysRange = true;
  static constexpr bool kUnrolls = false;
  static constexpr int kLeastBlocks = 1;
  using Base::at;
  using Base::batch;

  const ScratchPlan& plan;

  static TILEFIT_SHARED constexpr bool does(Stage /*stage*/) { return true; }

  static TeamLayout lay_out(const BatchView& batch) {
    const BasisView& basis = batch.basis;
    const ScratchPlan plan = plan_scratch(basis);
    TeamLayout layout = Base::lay_out(batch, basis.dims * basis.planes(), [&](int threads) {
      return plan.size + threads / kWarp * of_warp(basis);
    });
    layout.plan = plan;
    return layout;
  }

  TILEFIT_INLINE GeneralTeam(const Job& job, const TeamLayout& layout, Real* memory, Index tile)
      : Base(job, layout, memory, tile),
        plan(layout.plan),
        small_(layout.is_shared ? shared_array<V>() : memory + layout.size - layout.small) {}

  [[nodiscard]] TILEFIT_INLINE int terms() const { return batch.basis.terms; }
  [[nodiscard]] TILEFIT_INLINE int dims() const { return batch.basis.dims; }
  [[nodiscard]] TILEFIT_INLINE V* at(int offset) const { return small_ + offset; }
  static TILEFIT_INLINE const V* entries(const V* array) { return array; }

  static TILEFIT_INLINE void prepare() {}
  TILEFIT_INLINE void load(V* values) const {
    this->load_values(values);
    const int planes = batch.basis.planes();
    for (const int i : this->share(this->readings())) {
      for (int p = 0; p < dims() * planes; ++p)
        this->plane(p)[i] =
            static_cast<V>(position(batch, this->tile(0), i, p / planes, p % planes));
    }
    this->sync();
  }

  [[nodiscard]] TILEFIT_INLINE V coordinate(int i, int axis) const { return plane_of(axis, 0)[i]; }

  TILEFIT_INLINE void write_row(V reading) {
    basis_row(*this, [&](int a, int p) { return this->entry_of(plane_of(a, p), reading); });
  }
  TILEFIT_INLINE Factor<V> solve() { return solve_normal_equations(*this); }

  TILEFIT_INLINE void residuals(const V* values, const V* fit, V* out) const {
    this->sync();
    for (const int i : this->share(this->readings())) out[i] = residual(values, fit, i, false);
    this->sync();
  }

  TILEFIT_INLINE V worst(const V* values, const V* fit) const {
    return this->find_worst([&](auto visit) {
      for (const int i : this->share(this->readings())) visit(i, residual(values, fit, i, false));
    });
  }

  TILEFIT_INLINE V moments(const V* values, const V* fit, V cut) const {
    const BasisView& basis = batch.basis;
    const int lane = lane_number();
    const int total = basis.moments.size + basis.terms;
    V* weights = table(warp_number());
    V* errors = weights + kPitch;
    V* sums = sums_of(warp_number());
    for (int p = lane; p < total; p += kWarp) sums[p] = 0;
    this->sync();
    V squares = 0;
    const int stop = this->rank() < this->threads() ? this->readings() : 0;
    for (int first = this->rank() - lane; first < stop; first += this->threads()) {
      const int count = min(+kWarp, stop - first);
      if (lane < count) {
        const V r = residual(values, fit, first + lane, true);
        weights[lane] = keep_if(abs(r) <= cut, V(1));
        errors[lane] = keep_if(abs(r) <= cut, r);
        squares += errors[lane] * errors[lane];
      }
      __syncwarp();  // the table is complete
      accumulate(basis.moments, weights, count, sums);
      accumulate(basis.rows, errors, count, sums + basis.moments.size);
      __syncwarp();
    }
    this->sync();
    V* right = at(plan.gram) + terms() * terms();
    for (const int p : this->share(total)) {
      V sum = 0;
      for (int warp = 0; warp < this->threads() / kWarp; ++warp) sum += sums_of(warp)[p];
      const int row = p - basis.moments.size;
      (row < 0 ? at(plan.moments)[p] : right[basis.term_of[row]]) = sum;
    }
    return this->sum(squares);
  }

 private:
  /// A warp's table has rows of weights, of errors, and of each function. Its sums follow.
  static TILEFIT_SHARED int table_size(const BasisView& basis) {
    return (2 + basis.dims * (2 * basis.functions - 1)) * kPitch;
  }
  static TILEFIT_SHARED int of_warp(const BasisView& basis) {
    return table_size(basis) + basis.moments.size + basis.terms;
  }
  [[nodiscard]] TILEFIT_INLINE V* table(int warp) const {
    return at(plan.size + warp * of_warp(batch.basis));
  }
  [[nodiscard]] TILEFIT_INLINE V* sums_of(int warp) const {
    return table(warp) + table_size(batch.basis);
  }
  [[nodiscard]] TILEFIT_INLINE V* row_of(int axis, int f) const {
    return table(warp_number()) + (2 + axis * (2 * batch.basis.functions - 1) + f) * kPitch;
  }
  [[nodiscard]] TILEFIT_INLINE const V* plane_of(int axis, int p) const {
    return this->plane(axis * batch.basis.planes() + p);
  }

  /// Leaves the reading's functions in this thread's column of the table.
  TILEFIT_INLINE V residual(const V* values, const V* fit, int i, bool for_moments) const {
    const BasisView& basis = batch.basis;
    const auto function = [&](int a, int f) -> V& { return row_of(a, f)[lane_number()]; };
    TILEFIT_KEEP_LOOP
    for (int a = 0; a < basis.dims; ++a) {
      axis_functions<V>(
          basis.trig, for_moments ? 2 * basis.functions - 1 : basis.functions,
          [&](int p) { return plane_of(a, p)[i]; }, [&](int f) -> V& { return function(a, f); });
    }
    V value = values[i];
    TILEFIT_KEEP_LOOP
    for (int k = 0; k < basis.terms; ++k)
      value -= fit[k] * product<V>(basis.term + k * kAxes, basis.dims, function);
    return value;
  }

  TILEFIT_INLINE void accumulate(const Products& products, const V* weights, int count,
                                 V* sums) const {
    const int last = dims() - 1;
    for (int p = lane_number(), f = 0; p < products.size; p += kWarp) {
      while (p >= products.start[f] + products.count[f]) ++f;
      const std::uint8_t* outer = products.outer + (p - products.start[f]) * kAxes;
      V sum = 0;
      TILEFIT_KEEP_LOOP
      for (int j = 0; j < count; ++j) {
        sum += weights[j] * row_of(last, f)[j] *
               product<V>(outer, last, [&](int a, int g) { return row_of(a, g)[j]; });
      }
      sums[p] += sum;
    }
  }

  V* small_;
};

}  // namespace tilefit::detail::cuda
