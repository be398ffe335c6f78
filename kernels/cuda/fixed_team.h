// The team for a FixedForm. Its loops unroll, and its arrays lie at fixed places in shared memory.
//
// A thread goes down a column, where only the first variable changes, and its neighbours take the
// columns beside it. A scattered tile is one row, and a series one column.
#pragma once

#include "kernels/cuda/fixed_solve.h"
#include "kernels/cuda/team.h"

namespace tilefit::detail::cuda {

/// The solve needs a thread for each row. In double, two tiles would take too much shared memory.
template <class Real, class Form>
constexpr int kLeastFor = Form::kTerms < kHalfWarp && sizeof(Real) == 4 ? kHalfWarp : kWarp;

template <class Real, class Form>
class FixedTeam : public BlockTeam<Real, kLeastFor<Real, Form>> {
  using Base = BlockTeam<Real, kLeastFor<Real, Form>>;
  using Sums = SweepSums<Form>;
  static constexpr int kDims = Form::kDims;
  static constexpr int kDegree = Form::kDegree;
  static constexpr int kTerms = Form::kTerms;

  // Shared memory, after the plan's: the last Factor, and a table for each half of a warp. That has
  // a row for each of its threads' sums down their columns, and for each function across them,
  // padded so that no two threads meet in a bank. The solve works in the tables' place.
  static constexpr int kFactorAt = plan_scratch(kTerms, Sums::kRounds* kHalfWarp, 0).size;
  static constexpr int kTablesAt = kFactorAt + 4;
  static constexpr int kPitch = kHalfWarp + 16 / sizeof(Real);
  static constexpr int kTable = (Sums::kDown + Sums::kAcross) * kPitch;
  static_assert(Base::kLeastThreads / kHalfWarp * kTable >= kTerms * kWarp);

 public:
  using V = Real;
  static constexpr ScratchPlan plan = plan_scratch(kTerms, Sums::kRounds* kHalfWarp, 0);
  static constexpr bool kObeysRange = false;
  static constexpr bool kUnrolls = true;
  /// Two blocks of the largest size are 16 warps, which leaves a thread 128 registers.
  static constexpr int kLeastBlocks = kTerms <= Cubic::kTerms ? 2 : 1;
  using Base::at;
  using Base::batch;

  static TILEFIT_SHARED constexpr bool does(Stage stage) { return stage <= Stage::kDuel; }

  static TeamLayout lay_out(const BatchView& batch) {
    return Base::lay_out(batch, kNodeFunctions + kDims - 1,
                         [](int threads) { return kTablesAt + threads / kHalfWarp * kTable; });
  }

  TILEFIT_INLINE FixedTeam(const Job& job, const TeamLayout& layout, Real* memory, Index tile)
      : Base(job, layout, memory, tile) {
    constexpr int kOfTeam = Base::kLeastThreads < kWarp ? kTablesAt + kTable : 0;
    small_ = shared_array<V>() + afresh(static_cast<int>(threadIdx.y)) % 2U * kOfTeam;
    const int readings = this->readings();
    columns_ = kDims == 1 ? 1 : max(1, readings / (batch.scattered ? 1 : rows()));
    row_step_ = max(1, this->threads() / columns_);
    const int row = this->rank() / columns_;
    const bool works = this->rank() < this->threads() && row < row_step_ && this->rank() < readings;
    first_row_ = works ? row : 0;
    first_column_ = works ? this->rank() % columns_ : columns_;
  }

  [[nodiscard]] static TILEFIT_INLINE int terms() { return kTerms; }
  [[nodiscard]] static TILEFIT_INLINE int dims() { return kDims; }
  [[nodiscard]] TILEFIT_INLINE V* at(int offset) const { return small_ + offset; }
  static TILEFIT_INLINE auto entries(const V* array) { return Loaded<V, kTerms + 1>(array); }

  /// Once for all stages, none of which changes the values.
  TILEFIT_INLINE void prepare() const {
    this->load_values(at(ScratchPlan::values));
    const Index tile = this->tile(0);
    TILEFIT_KEEP_LOOP
    for (const int i : this->share_all(batch.scattered ? this->readings() : rows())) {
      const ProductsAt<V, 1, kNodeFunctions> down([&](int) { return nodes_of(batch, tile, 0)[i]; });
      row_nodes()[i] = {{down.at[1], down.at[2], down.at[3], down.at[4]}};
    }
    TILEFIT_KEEP_LOOP
    for (const int i : this->share_all(kDims > 1 ? min(columns_, this->readings()) : 0)) {
      TILEFIT_UNROLL
      for (int a = 1; a < kDims; ++a) {
        const int node =
            kDims == 2 || batch.scattered ? i : index_in_plane(i, batch.grid.extent[2], a - 1);
        column_nodes(a - 1)[i] = static_cast<V>(nodes_of(batch, tile, a)[node]);
      }
    }
    this->sync();
  }
  static TILEFIT_INLINE void load(V* /*values*/) {}

  [[nodiscard]] TILEFIT_INLINE V coordinate(int i, int axis) const {
    if (axis > 0) return column_nodes(axis - 1)[i % columns_];
    return row_nodes()[batch.scattered ? i : i / columns_].at[0];
  }

  TILEFIT_INLINE void write_row(V reading) const {
    if (this->leader()) {
      const ProductsAt<V, kDims, kDegree> row([&](int axis) {
        return this->readings() > 0 ? coordinate(static_cast<int>(reading), axis) : V(0);
      });
      TILEFIT_UNROLL
      for (int k = 0; k < kTerms; ++k) at(plan.row)[k] = row.at[k];
    }
    this->sync();
  }

  TILEFIT_INLINE void residuals(const V* values, const V* fit, V* out) const {
    this->sync();
    each_residual(values, fit, [&](int i, V residual) { out[i] = residual; });
    this->sync();
  }

  TILEFIT_INLINE V worst(const V* values, const V* fit) const {
    return this->find_worst([&](auto visit) { each_residual(values, fit, visit); });
  }

  TILEFIT_INLINE V moments(const V* values, const V* fit, V cut) const {
    this->sync();
    V* table = at(kTablesAt) + this->rank() / kHalfWarp * kTable;
    const int lane = this->rank() % kHalfWarp;
    V sums[Sums::kRounds] = {};
    TILEFIT_KEEP_LOOP
    for (int first = 0; this->any(first < columns_); first += this->threads()) {
      sum_column(values, fit, cut, first + afresh(first_column_), table + lane);
      __syncwarp();
      TILEFIT_UNROLL
      for (int round = 0; round < Sums::kRounds; ++round) {
        const auto& rows = form_tables<Form>.sums[round * kHalfWarp + lane];
        sums[round] = add_products(sums[round], table + rows[0] * kPitch, table + rows[1] * kPitch);
      }
      __syncwarp();
    }
    V* to = blockDim.x == kHalfWarp ? at(plan.moments) : table;
    TILEFIT_UNROLL
    for (int round = 0; round < Sums::kRounds; ++round) to[round * kHalfWarp + lane] = sums[round];
    this->sync();
    if (blockDim.x > kHalfWarp) {
      TILEFIT_KEEP_LOOP
      for (const int k : this->share_all(Sums::kRounds * kHalfWarp)) {
        V sum = 0;
        TILEFIT_KEEP_LOOP
        for (int half = 0; half < this->threads() / kHalfWarp; ++half)
          sum += at(kTablesAt)[half * kTable + k];
        at(plan.moments)[k] = sum;
      }
      this->sync();
    }
    return at(plan.moments)[Sums::kSquares];
  }

  TILEFIT_INLINE Factor<V> solve() const {
    V* found = at(kFactorAt);
    if (this->rank() < kWarp) {
      const Factor<V> factor = solve_in_registers<Form>(*this, this->rank(), at(kTablesAt));
      if (this->leader()) {
        found[0] = factor.count;
        found[1] = factor.rank;
        found[2] = factor.weakest / max(factor.count, V(1));
        found[3] = factor.gain;
      }
    }
    this->sync();
    return {found[0], found[1], found[2], found[3]};
  }

 private:
  /// So many functions of the first variable are kept for each row; the others follow from them.
  static constexpr int kNodeFunctions = 4;
  struct alignas(16) RowNode {
    V at[kNodeFunctions];
  };

  /// The first variable's functions at a row. The compiler drops those that are not used.
  struct Down {
    TILEFIT_INLINE explicit Down(const RowNode& node) {
      at[0] = 1;
      const V twice = node.at[kNodeFunctions - 1] + node.at[kNodeFunctions - 1];
      TILEFIT_UNROLL
      for (int f = 1; f <= 2 * kDegree; ++f) {
        const int low = f - kNodeFunctions;
        at[f] =
            low <= 0 ? node.at[f - 1] : fused(twice, at[low], -at[std::abs(kNodeFunctions - low)]);
      }
    }
    V at[2 * kDegree + 1];
  };

  /// The polynomial down one column, negated.
  struct Along {
    TILEFIT_INLINE Along(const V* fit, const V* across) {
      const Loaded<V, kTerms> given(fit);
      unrolled<kTerms>([&]<int kTerm>() {
        constexpr Powers kPowers = powers_of(kDims, kTerm);
        constexpr int kAcross = number_of(kDims - 1, kPowers.rest());
        V& sum = c[kPowers.of[0]];
        sum = kAcross == 0 ? given[kTerm] : fused(given[kTerm], across[kAcross], sum);
      });
      TILEFIT_UNROLL
      for (V& coefficient : c) coefficient = -coefficient;
    }
    [[nodiscard]] TILEFIT_INLINE V added_to(V value, const Down& down) const {
      value += c[0];
      TILEFIT_UNROLL
      for (int f = 1; f <= kDegree; ++f) value = fused(c[f], down.at[f], value);
      return value;
    }
    V c[kDegree + 1];
  };

  [[nodiscard]] TILEFIT_INLINE int rows() const { return static_cast<int>(batch.grid.extent[0]); }
  [[nodiscard]] TILEFIT_INLINE RowNode* row_nodes() const {
    return reinterpret_cast<RowNode*>(this->plane(0));
  }
  [[nodiscard]] TILEFIT_INLINE V* column_nodes(int axis) const {
    return this->plane(kNodeFunctions + axis);
  }

  /// Calls visit(reading, its value, its functions) for this thread's part of a column.
  template <class Visit>
  TILEFIT_INLINE void go_down(int column, const V* values, Visit visit) const {
    const int row = afresh(first_row_);
    const int step = row_step_ * columns_;
    int reading = row * columns_ + column;
    const RowNode* nodes = row_nodes() + (batch.scattered ? reading : row);
    values += reading;
    TILEFIT_KEEP_LOOP
    do {
      visit(reading, *values, Down(*nodes));
      values += step;
      nodes += row_step_;
    } while ((reading += step) < this->readings());
  }

  template <class Visit>
  TILEFIT_INLINE void each_residual(const V* values, const V* fit, Visit visit) const {
    TILEFIT_KEEP_LOOP
    for (int column = afresh(first_column_); column < columns_; column += this->threads()) {
      const ProductsAt<V, kDims - 1, kDegree> across(
          [&](int a) { return column_nodes(a)[column]; });
      const Along along(fit, across.at);
      go_down(column, values,
              [&](int i, V value, const Down& down) { visit(i, along.added_to(value, down)); });
    }
  }

  /// A load at a time, which spares the registers.
  static TILEFIT_INLINE V add_products(V sum, const V* down, const V* across) {
    constexpr int kWidth = 16 / sizeof(V);
    TILEFIT_UNROLL
    for (int first = 0; first < kHalfWarp; first += kWidth) {
      const Loaded<V, kWidth> a(down + first);
      const Loaded<V, kWidth> b(across + first);
      TILEFIT_UNROLL
      for (int k = 0; k < kWidth; ++k) sum = fused(a[k], b[k], sum);
    }
    return sum;
  }

  /// Fills this thread's entry in each row of its table; with zeros, if there is no such column.
  TILEFIT_INLINE void sum_column(const V* values, const V* fit, V cut, int column,
                                 V* entries) const {
    const bool exists = column < columns_;
    const ProductsAt<V, kDims - 1, 2 * kDegree> across(
        [&](int a) { return exists ? column_nodes(a)[column] : V(0); });
    TILEFIT_UNROLL
    for (int g = 0; g < Sums::kAcross; ++g) entries[(Sums::kDown + g) * kPitch] = across.at[g];
    V sums[Sums::kDown] = {};
    if (exists) {
      const Along along(fit, across.at);
      go_down(column, values, [&](int /*i*/, V value, const Down& down) {
        const V residual = along.added_to(value, down);
        const V weight = keep_if(abs(residual) <= cut, V(1));
        const V error = keep_if(abs(residual) <= cut, residual);
        TILEFIT_UNROLL
        for (int f = 0; f < Sums::kErrors; ++f) sums[f] += weight * down.at[f];
        TILEFIT_UNROLL
        for (int f = 0; f <= kDegree; ++f) sums[Sums::kErrors + f] += error * down.at[f];
        sums[Sums::kDown - 1] += error * error;
      });
    }
    TILEFIT_UNROLL
    for (int f = 0; f < Sums::kDown; ++f) entries[f * kPitch] = sums[f];
  }

  V* small_;
  int columns_;
  int row_step_;
  int first_row_;
  int first_column_;
};

}  // namespace tilefit::detail::cuda
