// The paper's Algorithm 1: the search over vectors of discrete noise.
//
//   1. prepare chooses a subset S' of as many readings as there are terms, and factors it once.
//   2. The backend goes through the noise vectors; a vector's index in base Step::base is the
//   vector.
//      With no fault in S', decoding is interpolation, which is linear in the noise. So `agreement`
//      needs only a few sums to reject a vector on some witnesses, and holds the rest to all
//      readings.
//   3. propose_best hands the vector with the largest agreement, and among equals the lowest index,
//      to confirm.inl. If S' held a fault there is none, and the next repeat takes another subset.
//
// Values here are counted in level spacings, so that an honest reading's residual is its level.
#pragma once

#include "kernels/fit/scalar.h"

namespace tilefit::detail {

constexpr int kFirstWitnesses = 4;
constexpr int kWitnesses = 32;

/// A vector's index has at most this many bits, and so at most this many digits other than 0.
constexpr int kIndexBits = 42;

/// A vector's digits, lowest first. They are packed so that a device keeps them in registers: in
/// any base of up to 12 bits, they take at most 60.
class Digits {
 public:
  TILEFIT_SHARED Digits(Index index, int base) {
    while ((base - 1) >> width_ != 0) ++width_;
    int at = 0;
    for (; index > 0xffffffff; index /= base, at += width_)
      packed_ |= static_cast<std::uint64_t>(index % base) << at;
    // 32-bit division is several times faster.
    const auto narrow_base = static_cast<std::uint32_t>(base);
    for (auto rest = static_cast<std::uint32_t>(index); rest > 0; rest /= narrow_base, at += width_)
      packed_ |= std::uint64_t{rest % narrow_base} << at;
  }

  /// Whether all that are left are 0.
  [[nodiscard]] TILEFIT_SHARED bool empty() const { return packed_ == 0; }
  TILEFIT_SHARED double take() {
    const auto digit = static_cast<int>(packed_ & ((1U << width_) - 1));
    packed_ >>= width_;
    return digit;
  }

 private:
  std::uint64_t packed_ = 0;
  int width_ = 1;
};

/// The best vectors so far, each with its agreement above its index, so that a maximum finds them
/// in any order. They differ if two vectors tie.
struct BestVectors {
  // NOLINTBEGIN(google-runtime-int): the type of CUDA's atomicMax
  unsigned long long lowest;  // holds the complement of the index
  unsigned long long highest;
  // NOLINTEND(google-runtime-int)

  static constexpr std::uint64_t kIndexMask = (std::uint64_t{1} << kIndexBits) - 1;

  static TILEFIT_SHARED BestVectors of(Index agreement, Index index) {
    const auto above = static_cast<std::uint64_t>(agreement) << kIndexBits;
    return {above | (kIndexMask - index), above | index};
  }
};

/// One tile's search on one subset. Its arrays follow it in memory.
struct NoiseSearch {
  BestVectors best;
  Index tile;
  Index vectors;
  std::uint64_t random;
  int placed;     // witnesses chosen so far
  int witnesses;  // and of those, read from this tile
  int terms;
  int rank;  // readings in the subset
  int base;
  int first_needed;  // of the first witnesses
  int needed;        // of all witnesses
  bool is_sure;      // there is one likely vector, which goes straight to confirm.inl
  double spacing;
  double top;
  double gain;  // bounds how far the subset's rounding can move a value
  double tolerance;
  std::int32_t witness[kWitnesses];
  double witness_level[kWitnesses];  // under vector 0

  static TILEFIT_SHARED Index doubles(int terms) {
    return static_cast<Index>(sizeof(NoiseSearch) / sizeof(double)) +
           Index{terms} * (terms + kWitnesses + 4);
  }

  /// The polynomial that is 1 at the subset's reading k, and 0 at its others.
  [[nodiscard]] TILEFIT_SHARED double* cardinal(int k) const { return array(4 + k); }
  /// The value of each of those at a witness.
  [[nodiscard]] TILEFIT_SHARED double* weights(int w) const { return array(4 + terms + w); }

  TILEFIT_SHARED void prepare(const BatchView& batch, const Params& params, const Step& step,
                              Index which) {
    take_tile(batch, params, which);
    terms = batch.basis.terms;
    base = step.base;
    top = params.levels - 1;
    random = mix(params.seed + step.stream);
    choose_subset(batch, params, step);
    vectors = rank > 0 ? 1 : 0;
    gain = 1;
    for (int k = 0; k < rank; ++k) {
      vectors *= base;
      for (int j = 0; j < terms; ++j) gain += ::fabs(cardinal(k)[j]);
    }
    is_sure = vectors == 1 && step.guided;
    placed = 0;
    count_witnesses_needed(batch, params);
    start(batch, params);
  }

  /// Whether prepare would give this tile the subset and witnesses of any other such tile.
  static TILEFIT_SHARED bool shares_subset(const BatchView& batch, const Step& step, Index which) {
    return !step.guided && (batch.states[which].marks & kSharesPositions) != 0;
  }

  /// As prepare, to the bit, where both the last tile and this one share the subset.
  TILEFIT_SHARED void move_to(const BatchView& batch, const Params& params, Index which) {
    take_tile(batch, params, which);
    for (int k = 0; k < rank; ++k) heights()[k] = value(batch, static_cast<Index>(subset()[k]));
    start(batch, params);
  }

  /// `agreement` needs kWitnesses. Most subsets have no vector that gets past the first few.
  TILEFIT_SHARED void add_witnesses(const BatchView& batch, int total) {
    for (; witnesses < total; ++witnesses) {
      if (witnesses == placed) place_witness(batch);
      double level = value(batch, witness[witnesses]);
      for (int k = 0; k < rank; ++k) level -= heights()[k] * weights(witnesses)[k];
      witness_level[witnesses] = level;
    }
  }

  /// The readings that lie on a level under this vector, or 0 if they are too few.
  [[nodiscard]] TILEFIT_SHARED Index agreement(const BatchView& batch, const Params& params,
                                               Index index) const {
    if (is_sure) return 1;
    const Digits digits(index, base);
    int agreeing = 0;
    for (int w = 0; w < kWitnesses; ++w) {
      agreeing += scalar::is_on_level(level_of_witness(w, digits), top, tolerance) ? 1 : 0;
      if (w + 1 == kFirstWitnesses && agreeing < first_needed) return 0;
    }
    if (agreeing < needed) return 0;
    if (vectors == 1) return 1;

    double c[kIndexBits];  // with several vectors, the budget allows no more terms
    polynomial_of(index, c);
    const Index readings = batch.readings(tile);
    const Index stride = (readings >> 21U) + 1;  // so that the count fits above the index
    Index count = 0;
    for (Index i = 0; i < readings; i += stride) {
      double level = value(batch, i);
      scalar::terms_at(batch, tile, i, [&](int k, double term) { level -= c[k] * term; });
      count += scalar::is_on_level(level, top, tolerance) ? 1 : 0;
    }
    return stride > 1 || count >= quota(params.inliers, batch.states[tile].present) ? count : 0;
  }

  TILEFIT_SHARED void propose_best(const BatchView& batch) const {
    if (best.highest == 0) return;
    const auto index = static_cast<Index>(~best.lowest & BestVectors::kIndexMask);
    TileState& state = batch.states[tile];
    double* c = batch.rivals + tile * terms;
    polynomial_of(index, c);
    for (int k = 0; k < terms; ++k) c[k] = c[k] * spacing + (k == 0 ? state.centre : 0);
    state.marks |= kHasCandidate;
    if (static_cast<Index>(best.highest & BestVectors::kIndexMask) != index)
      state.marks |= kCandidateTied;
  }

  [[nodiscard]] TILEFIT_SHARED double level_of_witness(int w, Digits digits) const {
    double level = witness_level[w];
    for (int k = 0; !digits.empty(); ++k) level += digits.take() * weights(w)[k];
    return level;
  }

 private:
  TILEFIT_SHARED void take_tile(const BatchView& batch, const Params& params, Index which) {
    tile = which;
    spacing = scalar::level_spacing(params, batch.states[tile]);
  }

  [[nodiscard]] TILEFIT_SHARED double* array(int number) const {
    return reinterpret_cast<double*>(const_cast<NoiseSearch*>(this) + 1) + Index{number} * terms;
  }
  [[nodiscard]] TILEFIT_SHARED double* row() const { return array(1); }
  [[nodiscard]] TILEFIT_SHARED double* subset() const { return array(2); }
  [[nodiscard]] TILEFIT_SHARED double* at_reading() const { return array(0); }
  /// The subset's values, less their levels under vector 0.
  [[nodiscard]] TILEFIT_SHARED double* heights() const { return array(3); }

  [[nodiscard]] TILEFIT_SHARED bool is_present(const BatchView& batch, Index i) const {
    return is_finite(batch.read(batch.trusted, batch.offsets[tile] + i));
  }
  [[nodiscard]] TILEFIT_SHARED double value(const BatchView& batch, Index i) const {
    return (batch.read(batch.trusted, batch.offsets[tile] + i) - batch.states[tile].centre) /
               spacing +
           top / 2;
  }
  [[nodiscard]] TILEFIT_SHARED double dot_row(const double* polynomial) const {
    double sum = 0;
    for (int k = 0; k < terms; ++k) sum += row()[k] * polynomial[k];
    return sum;
  }
  TILEFIT_SHARED void load_row(const BatchView& batch, Index i) const {
    scalar::terms_at(batch, tile, i, [&](int k, double term) { row()[k] = term; });
  }
  TILEFIT_SHARED Index draw(Index readings) {
    random = mix(random);
    return static_cast<Index>(((random >> 32U) * static_cast<std::uint64_t>(readings)) >> 32U);
  }

  TILEFIT_SHARED void polynomial_of(Index index, double* c) const {
    Digits digits(index, base);
    for (int j = 0; j < terms; ++j) c[j] = 0;
    for (int k = 0; k < rank; ++k) {
      const double height = heights()[k] - digits.take();
      for (int j = 0; j < terms; ++j) c[j] += height * cardinal(k)[j];
    }
  }

  TILEFIT_SHARED void start(const BatchView& batch, const Params& params) {
    const TileState& state = batch.states[tile];
    best = {0, 0};
    tolerance = gain *
                scalar::level_tolerance(batch, params, ::fabs(state.centre) + 4 * state.spread) /
                spacing;
    if (params.levels > 1) tolerance = ::fmin(tolerance, 0.02);
    witnesses = is_sure ? kWitnesses : 0;
    add_witnesses(batch, kFirstWitnesses);
  }

  TILEFIT_SHARED void place_witness(const BatchView& batch) {
    const Index readings = batch.readings(tile);
    const auto is_other = [&](Index i) {
      bool chosen = false;
      for (int k = 0; k < rank; ++k) chosen = chosen || subset()[k] == static_cast<double>(i);
      return !chosen && is_present(batch, i);
    };
    Index i = draw(readings);
    for (Index k = 0; k < readings && !is_other(i); ++k) i = (i + 1) % readings;
    load_row(batch, i);
    for (int k = 0; k < rank; ++k) weights(placed)[k] = dot_row(cardinal(k));
    witness[placed++] = static_cast<std::int32_t>(i);
  }

  /// Readings at random, as long as they are far from depending on those before; then any that add
  /// to the rank.
  TILEFIT_SHARED void choose_subset(const BatchView& batch, const Params& params,
                                    const Step& step) {
    rank = 0;
    for (int k = 0; k < terms; ++k) {
      for (int j = 0; j < terms; ++j) cardinal(k)[j] = j == k ? 1 : 0;
    }
    const Index readings = batch.readings(tile);
    const double* guide = (step.on_rival ? batch.rivals : batch.coefficients) + tile * terms;
    const auto consider = [&](Index i, double least_pivot) {
      if (!is_present(batch, i)) return;
      double z = value(batch, i);
      load_row(batch, i);
      if (step.guided) {  // digit 0 stands for the lowest of the `base` levels nearest the guide's
        const double level = z - (dot_row(guide) - batch.states[tile].centre) / spacing;
        if (!(::fabs(level - top / 2) * spacing <= params.reach * batch.states[tile].unit)) return;
        z -= scalar::nearest_level(level - (base - 1) / 2.0, top - (base - 1));
      }
      admit(i, z, least_pivot);
    };
    for (int tries = 0; tries < 8 * terms && rank < terms; ++tries) consider(draw(readings), 0.1);
    const Index from = draw(readings);
    for (Index k = 0; k < 2 * readings && rank < terms; ++k)
      consider((from + k) % readings, k < readings ? 1e-3 : 1e-8);
  }

  /// One step of Gauss-Jordan elimination. Polynomials past `rank` vanish on the subset so far.
  TILEFIT_SHARED void admit(Index reading, double z, double least_pivot) {
    double* at = at_reading();
    int pivot = rank;
    for (int k = rank; k < terms; ++k) {
      at[k] = dot_row(cardinal(k));
      if (::fabs(at[k]) > ::fabs(at[pivot])) pivot = k;
    }
    if (!(::fabs(at[pivot]) > least_pivot)) return;
    for (int k = 0; k < rank; ++k) at[k] = dot_row(cardinal(k));

    const double inverse = 1 / at[pivot];
    for (int j = 0; j < terms; ++j) {
      const double entry = cardinal(pivot)[j] * inverse;
      cardinal(pivot)[j] = cardinal(rank)[j];
      cardinal(rank)[j] = entry;
    }
    at[pivot] = at[rank];
    for (int k = 0; k < terms; ++k) {
      for (int j = 0; k != rank && j < terms; ++j) cardinal(k)[j] -= at[k] * cardinal(rank)[j];
    }
    heights()[rank] = z;
    subset()[rank++] = static_cast<double>(reading);
  }

  /// Witnesses may be faulty too, so a vector needs only half of the share that should agree.
  TILEFIT_SHARED void count_witnesses_needed(const BatchView& batch, const Params& params) {
    const Index present = batch.states[tile].present;
    const Index others = present - rank;
    const double share = others > 0 ? static_cast<double>(quota(params.inliers, present) - rank) /
                                          static_cast<double>(others)
                                    : 0;
    first_needed = others <= 0 ? 0 : (share > 0.35 ? 2 : 1);
    needed = static_cast<int>(share * kWitnesses / 2);
  }
};

}  // namespace tilefit::detail
