// The team for degree 3 or less in two variables. It always has a cubic's ten terms, so its loops
// unroll and its arrays lie at fixed places in shared memory. Terms that a basis lacks stay 0.
#pragma once

#include "kernels/cuda/cubic.h"
#include "kernels/cuda/team.h"

namespace tilefit::detail::cuda {

template <class Real>
class CubicTeam : public BlockTeam<Real> {
  using Base = BlockTeam<Real>;

  // A sweep's sums: the moments, a gap, the right-hand side, and the squares.
  static constexpr int kMomentSide = 2 * kSide - 1;
  static constexpr int kMoments = kMomentSide * (kMomentSide + 1) / 2;
  static constexpr int kRight = kWarp;  // the start of a round
  static constexpr int kSquares = kRight + kTerms;
  static constexpr int kSums = kSquares + 1;
  /// Sums are added across a warp this many at a time, by a thread for each sum and half of a warp.
  static constexpr int kAtOnce = kWarp / 2;
  static constexpr int kRounds = (kSums + kAtOnce - 1) / kAtOnce;
  /// In double, the registers hold only one round's sums, so each round has its own sweep.
  static constexpr int kRoundsOfSweep = sizeof(Real) == 4 ? kRounds : 1;

  // Shared memory, after the plan's: the Gram matrix's parts, and the last Factor. Then for each
  // warp its threads' parts of a round's sums, in rows that are padded so that no two threads meet
  // in a bank, and its halves' sums. The solve's rows and columns take the first warp's place.
  static constexpr int kPartsAt = plan_scratch(kTerms, kSums, 0).size;
  static constexpr int kFactorAt = kPartsAt + 2 * kWarp * 8 / sizeof(Real);
  static constexpr int kWarpsAt = kFactorAt + 4;
  static constexpr int kColumnPitch = 12;
  static constexpr int kRowsAt = kWarpsAt;
  static constexpr int kColumnsAt = kRowsAt + kTerms * kColumnPitch;
  static constexpr int kPartPitch = kWarp + 16 / sizeof(Real);
  static constexpr int kHalvesAt = kAtOnce * kPartPitch;
  static constexpr int kOfWarp = kHalvesAt + kRounds * kWarp;

 public:
  using V = Real;
  static constexpr ScratchPlan plan = plan_scratch(kTerms, kSums, 0);
  static constexpr bool kObeysRange = false;
  static constexpr bool kUnrolls = true;
  /// Two blocks of the largest size are 16 warps, which leaves a thread 128 registers.
  static constexpr int kLeastBlocks = 2;
  using Base::at;
  using Base::batch;

  static constexpr bool does(Stage stage) { return stage <= Stage::kDuel; }

  static TeamLayout lay_out(const BatchView& batch, Stage stage) {
    const bool samples = stage == Stage::kSurvey;
    TeamLayout layout = Base::lay_out_readings(batch, stage, samples ? 0 : 1 + kSide);
    if (samples) layout.threads = kWarp;
    layout.small = kWarpsAt + (samples ? 0 : threads_for(batch.longest) / kWarp * kOfWarp);
    return layout;
  }

  TILEFIT_INLINE CubicTeam(const Job& job, const TeamLayout& layout, Real* memory, Index tile)
      : Base(job, layout, memory, tile), walk_(job.batch, this->readings(), this->threads()) {}

  [[nodiscard]] static TILEFIT_INLINE int terms() { return kTerms; }
  [[nodiscard]] static TILEFIT_INLINE int dims() { return 2; }
  [[nodiscard]] static TILEFIT_INLINE V* at(int offset) { return shared_array<V>() + offset; }
  static TILEFIT_INLINE auto entries(const V* array) { return Loaded<V, kTerms + 1>(array); }

  TILEFIT_INLINE void load(V* values) const {
    this->load_values(values);
    const auto each_node = [&](int on_grid, auto visit) {
      TILEFIT_KEEP_LOOP
      for (const int i : this->share(batch.scattered ? this->readings() : on_grid)) visit(i);
    };
    each_node(walk_.rows(), [&](int i) {
      const Functions<V, kSide + 1> outer(static_cast<V>(nodes_of<0>(batch, this->tile(0))[i]));
      row_nodes()[i] = {{outer.at[1], outer.at[2], outer.at[3], outer.at[4]}};
    });
    each_node(walk_.columns(), [&](int i) {
      column_nodes()[i] = static_cast<V>(nodes_of<1>(batch, this->tile(0))[i]);
    });
    list_gram_parts();
    this->sync();
  }

  [[nodiscard]] TILEFIT_INLINE V coordinate(int i, int axis) const {
    const int node = walk_.node_of(i, axis);
    return axis == 0 ? row_nodes()[node].at[0] : column_nodes()[node];
  }

  TILEFIT_INLINE void write_row(V reading) const {
    if (this->leader()) {
      const auto position = [&](int axis) {
        return this->readings() > 0 ? coordinate(static_cast<int>(reading), axis) : V(0);
      };
      const Functions<V, kSide> outer(position(0));
      const Functions<V, kSide> last(position(1));
      each_pair<kSide>(
          [&](int o, int f) { at(plan.row)[term_of(o, f)] = outer.at[o] * last.at[f]; });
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
    sweep<0>(values, fit, cut);
    this->sync();
    // Each of the first threads adds up two sums.
    if (const unsigned k = 2 * this->rank(); k < kSums) {
      const V* halves = at(kWarpsAt + kHalvesAt) + k / kAtOnce * kWarp + k % kAtOnce;
      V sums[2] = {};
      TILEFIT_KEEP_LOOP
      for (int first = 0; first < this->threads(); first += kWarp, halves += kOfWarp) {
        sums[0] += halves[0] + halves[kAtOnce];
        sums[1] += halves[1] + halves[kAtOnce + 1];
      }
      at(plan.moments)[k] = sums[0];
      at(plan.moments)[k + 1] = sums[1];
    }
    this->sync();
    return at(plan.moments)[kSquares];
  }

  /// As solve_normal_equations does, with each row in one thread's registers.
  TILEFIT_INLINE Factor<V> solve() const {
    V* found = at(kFactorAt);
    if (warp_number() == 0) {
      const Factor<V> factor = factor_gram();
      if (this->leader()) {
        found[0] = factor.count;
        found[1] = factor.rank;
        found[2] = factor.weakest / max(factor.count, V(1));
        found[3] = factor.gain;
        substitute_back();
      }
    }
    this->sync();
    return {found[0], found[1], found[2], found[3]};
  }

 private:
  static TILEFIT_INLINE int moment_of(int o, int f) {
    return (f * (2 * kMomentSide + 1 - f) >> 1) + o;
  }

  /// The first axis's functions 1 to 4 at a node, which serve every sweep.
  struct alignas(16) RowNode {
    V at[kSide];
  };
  [[nodiscard]] TILEFIT_INLINE V* column_nodes() const { return this->plane(0); }
  [[nodiscard]] TILEFIT_INLINE RowNode* row_nodes() const {
    return reinterpret_cast<RowNode*>(this->plane(1));
  }

  /// The polynomial down one column, negated.
  struct Along {
    TILEFIT_INLINE Along(const V* fit, V node) {
      const Loaded<V, kTerms> given(fit);
      const Functions<V, kSide> last(node);
      each_pair<kSide>([&](int o, int f) {
        c[o] = f == 0 ? given[term_of(o, 0)] : fused(given[term_of(o, f)], last.at[f], c[o]);
      });
      TILEFIT_UNROLL
      for (V& coefficient : c) coefficient = -coefficient;
    }
    [[nodiscard]] TILEFIT_INLINE V added_to(V value, const RowNode& node) const {
      value += c[0];
      TILEFIT_UNROLL
      for (int o = 1; o < kSide; ++o) value = fused(c[o], node.at[o - 1], value);
      return value;
    }
    V c[kSide];
  };

  template <class Visit>
  TILEFIT_INLINE void each_residual(const V* values, const V* fit, Visit visit) const {
    walk_.each_column([&](int column) {
      const Along along(fit, column_nodes()[column]);
      walk_.down(column, values, row_nodes(),
                 [&](int i, V value, RowNode node) { visit(i, along.added_to(value, node)); });
    });
  }

  /// Leaves the sums of each half of a warp, from round kFirst on. The compiler drops the work for
  /// sums that a sweep does not store.
  template <int kFirst>
  TILEFIT_INLINE void sweep(const V* values, const V* fit, V cut) const {
    V sums[kSums] = {};
    walk_.each_column([&](int column) {
      const Along along(fit + 4 * afresh(0), column_nodes()[column]);
      V weights[kMomentSide] = {};
      V errors[kSide] = {};
      walk_.down(column, values, row_nodes(), [&](int /*i*/, V value, RowNode node) {
        const auto& [t1, t2, t3, t4] = node.at;
        const V outer[] = {1, t1, t2, t3, t4, (t1 + t1) * t4 - t3, fused(t3 + t3, t3, V(-1))};
        const V residual = along.added_to(value, node);
        const V weight = keep_if(abs(residual) <= cut, V(1));
        const V error = keep_if(abs(residual) <= cut, residual);
        sums[kSquares] += error * error;
        TILEFIT_UNROLL
        for (int o = 0; o < kMomentSide; ++o) weights[o] += weight * outer[o];
        TILEFIT_UNROLL
        for (int o = 0; o < kSide; ++o) errors[o] += error * outer[o];
      });
      const Functions<V, kMomentSide> last(
          column_nodes()[sizeof(V) == 4 ? column : afresh(column)]);
      each_pair<kMomentSide>(
          [&](int o, int f) { sums[moment_of(o, f)] += weights[o] * last.at[f]; });
      each_pair<kSide>(
          [&](int o, int f) { sums[kRight + term_of(o, f)] += errors[o] * last.at[f]; });
    });
    TILEFIT_UNROLL
    for (int round = kFirst; round < kFirst + kRoundsOfSweep; ++round) add_across(sums, round);
    if constexpr (kFirst + kRoundsOfSweep < kRounds)
      sweep<kFirst + kRoundsOfSweep>(values, fit, cut);
  }

  static TILEFIT_INLINE void add_across(const V* sums, int round) {
    const unsigned thread = Base::rank();
    V* parts = at(kWarpsAt) + thread / kWarp * kOfWarp;
    const unsigned lane = thread % kWarp;
    if (round > 0) __syncwarp();
    TILEFIT_UNROLL
    for (int k = 0; k < kAtOnce; ++k) {
      const int sum = round * kAtOnce + k;
      if (sum < kMoments || (sum >= kRight && sum < kSums))
        parts[k * kPartPitch + lane] = sums[sum];
    }
    __syncwarp();
    const Loaded<V, kAtOnce> half(parts + lane % kAtOnce * kPartPitch + lane / kAtOnce * kAtOnce);
    V sum = half[0];
    TILEFIT_UNROLL
    for (int k = 1; k < kAtOnce; ++k) sum += half[k];
    parts[kHalvesAt + round * kWarp + lane] = sum;
  }

  /// An entry of the Gram matrix is the mean of four moments, since the product of Chebyshev
  /// polynomials a and b is the mean of a + b and |a - b|. These are their places, and its own.
  struct alignas(8) GramParts {
    std::uint8_t moments[4];
    std::int32_t entry;
  };
  static TILEFIT_INLINE GramParts* gram_parts() {
    return reinterpret_cast<GramParts*>(at(kPartsAt));
  }

  TILEFIT_INLINE void list_gram_parts() const {
    TILEFIT_KEEP_LOOP
    for (unsigned number = this->rank(); number < 2 * kWarp; number += blockDim.x) {
      // Rows p and 9 - p of the lower triangle have 11 entries together.
      const auto p = static_cast<int>(min(number / (kTerms + 1), kTerms / 2U - 1));
      const auto q = static_cast<int>(number % (kTerms + 1));
      const int i = q <= p ? p : kTerms - 1 - p;
      const int j = q <= p ? q : q - p - 1;
      // The digits of these are each term's o and f.
      const auto o_of = [](int term) { return static_cast<int>(0x0123012010ULL >> 4 * term & 15); };
      const auto f_of = [](int term) { return static_cast<int>(0x3210210100ULL >> 4 * term & 15); };
      const int o[] = {o_of(i) + o_of(j), std::abs(o_of(i) - o_of(j))};
      const int f[] = {f_of(i) + f_of(j), std::abs(f_of(i) - f_of(j))};
      GramParts parts{{}, i * kColumnPitch + j};
      TILEFIT_UNROLL
      for (int k = 0; k < 4; ++k) parts.moments[k] = moment_of(o[k % 2], f[k / 2]);
      gram_parts()[number] = parts;
    }
  }

  /// Row i of the Gram matrix up to its diagonal, or for i = kTerms the right-hand side.
  static TILEFIT_INLINE Loaded<V, kTerms> row_of(int i) {
    const V* sums = at(plan.moments);
    TILEFIT_UNROLL
    for (int first = 0; first < 2 * kWarp; first += kWarp) {
      const GramParts parts = gram_parts()[first + Base::rank()];
      const std::uint8_t* m = parts.moments;
      at(kRowsAt)[parts.entry] = V(0.25) * ((sums[m[0]] + sums[m[1]]) + (sums[m[2]] + sums[m[3]]));
    }
    __syncwarp();
    return Loaded<V, kTerms>(at(i < kTerms ? kRowsAt + i * kColumnPitch : plan.moments + kRight));
  }

  /// Threads past the last row repeat it, and write what its thread writes.
  [[nodiscard]] TILEFIT_INLINE Factor<V> factor_gram() const {
    const int i = afresh(min(lane_number(), +kTerms));
    V row[kTerms];
    const Loaded<V, kTerms> given = row_of(i);
    TILEFIT_UNROLL
    for (int j = 0; j < kTerms; ++j) row[j] = given[j];
    const V count = at(plan.moments)[0];
    Factor<V> factor{count, 0, count, 0};
    TILEFIT_UNROLL
    for (int j = 0; j < kTerms; ++j) {
      at(kColumnsAt + j * kColumnPitch)[i] = row[j];
      __syncwarp();
      const Loaded<V, kTerms + 1> column(at(kColumnsAt + j * kColumnPitch));
      const bool exists = j < term_of(2, 0) || batch.basis.terms > (j < term_of(3, 0) ? 3 : 6);
      const V weakest = factor.weakest;
      const V scale = factor.admit(keep_if(exists, column[j]), sizeof(V) == 4);
      if (!exists) factor.weakest = weakest;
      const V entry = row[j] * scale;
      const V right = column[kTerms] * scale;
      factor.gain += right * right;
      TILEFIT_UNROLL
      for (int k = j + 1; k < kTerms; ++k) row[k] = fused(-entry * scale, column[k], row[k]);
      at(plan.gram)[i * kTerms + j] = entry;
      at(plan.pivots)[j] = scale;
    }
    return factor;
  }

  static TILEFIT_INLINE void substitute_back() {
    const Loaded<V, kTerms> scales(at(plan.pivots));
    V back[kTerms];  // the step, negated
    TILEFIT_UNROLL
    for (int j = kTerms - 1; j >= 0; --j) {
      const Loaded<V, kTerms + 1> column(at(kColumnsAt + j * kColumnPitch));
      V sum = column[kTerms];
      TILEFIT_UNROLL
      for (int k = j + 1; k < kTerms; ++k) sum = fused(column[k], back[k], sum);
      back[j] = -(at(plan.step)[j] = sum * scales[j] * scales[j]);
    }
  }

  Walk walk_;
};

}  // namespace tilefit::detail::cuda
