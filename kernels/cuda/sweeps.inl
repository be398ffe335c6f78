// The sweeps over a tile's readings, which the warp's threads take in turn. Both leave the sums of
// `moments` to be made through shared memory, in rows of kPitch so that no two threads meet in a
// bank.

constexpr int kPitch = kWarp + 1;

template <class Real>
struct SweepMemory {
  const BasisView& basis;
  const Real* positions;  // [dims][planes][pitch]
  Index pitch;
  int readings;
  Real* table;
};

/// Degree 3 or less in two variables: coefficients and sums stay in registers. A basis of a lower
/// degree uses a part of them.
template <class Real>
class CubicSweep {
 public:
  static constexpr int kSide = 4;
  static constexpr int kMomentSide = 2 * kSide - 1;
  static constexpr int kMoments = kMomentSide * (kMomentSide + 1) / 2;
  static constexpr int kTerms = kSide * (kSide + 1) / 2;

  static TILEFIT_SHARED Index table_size(const BasisView& /*basis*/) {
    return Index{kMoments + kTerms} * kPitch;
  }

  TILEFIT_INLINE CubicSweep(const SweepMemory<Real>& memory, const Real* fit) : m_(memory) {
    const Products& rows = m_.basis.rows;
    each_pair<kSide>([&](int f, int o, int k) {
      c_[k] = f < rows.functions && o < rows.count[f] ? fit[m_.basis.term_of[rows.start[f] + o]]
                                                      : Real(0);
    });
  }

  [[nodiscard]] TILEFIT_INLINE Real residual(const Real* values, int i) const {
    Real outer[kSide];
    Real last[kSide];
    fill(i, outer, last);
    return less_fit(values[i], outer, last);
  }

  TILEFIT_INLINE Real moments(const Real* values, Real cut, Real* moments, Real* right) const {
    Real sums[kMoments + kTerms] = {};
    Real squares = 0;
    for (int i = lane_number(); i < m_.readings; i += kWarp) {
      Real outer[kMomentSide];
      Real last[kMomentSide];
      fill(i, outer, last);
      const Real r = less_fit(values[i], outer, last);
      if (!(abs(r) <= cut)) continue;
      squares += r * r;
      each_pair<kMomentSide>([&](int f, int o, int k) { sums[k] += last[f] * outer[o]; });
      each_pair<kSide>([&](int f, int o, int k) { sums[kMoments + k] += r * last[f] * outer[o]; });
    }
    TILEFIT_UNROLL
    for (int k = 0; k < kMoments + kTerms; ++k) m_.table[k * kPitch + lane_number()] = sums[k];
    __syncwarp();
    add_up(m_.basis.moments, kMomentSide, m_.table, [&](int p) -> Real& { return moments[p]; });
    add_up(m_.basis.rows, kSide, m_.table + kMoments * kPitch,
           [&](int p) -> Real& { return right[m_.basis.term_of[p]]; });
    return squares;
  }

 private:
  /// Calls visit(f, o, k) for pair k of functions: f of the last axis and o of the first.
  template <int kCount, class Visit>
  static TILEFIT_INLINE void each_pair(Visit visit) {
    TILEFIT_UNROLL
    for (int f = 0; f < kCount; ++f) {
      TILEFIT_UNROLL
      for (int o = 0; o < kCount; ++o) {
        if (f + o < kCount) visit(f, o, first_pair(f, kCount) + o);
      }
    }
  }
  static TILEFIT_INLINE int first_pair(int f, int side) { return f * side - f * (f - 1) / 2; }

  template <int kCount>
  TILEFIT_INLINE void fill(int i, Real (&outer)[kCount], Real (&last)[kCount]) const {
    axis_functions<Real>(
        false, kCount, [&](int /*p*/) { return m_.positions[i]; },
        [&](int f) -> Real& { return outer[f]; });
    axis_functions<Real>(
        false, kCount, [&](int /*p*/) { return m_.positions[m_.pitch + i]; },
        [&](int f) -> Real& { return last[f]; });
  }

  TILEFIT_INLINE Real less_fit(Real value, const Real* outer, const Real* last) const {
    each_pair<kSide>([&](int f, int o, int k) { value -= c_[k] * outer[o] * last[f]; });
    return value;
  }

  template <class Out>
  static TILEFIT_INLINE void add_up(const Products& products, int side, const Real* table,
                                    Out out) {
    const int p = lane_number();
    if (p >= products.size) return;
    int f = 0;
    while (p >= products.start[f] + products.count[f]) ++f;
    const Real* parts = table + (first_pair(f, side) + p - products.start[f]) * kPitch;
    Real sum = 0;
    for (int lane = 0; lane < kWarp; ++lane) sum += parts[lane];
    out(p) = sum;
  }

  SweepMemory<Real> m_;
  Real c_[kTerms];
};

/// Any basis. Each thread tabulates the functions at one reading; then each sums some of the
/// products over all 32 readings.
template <class Real>
class GeneralSweep {
 public:
  static TILEFIT_SHARED Index table_size(const BasisView& basis) {
    return (Index{basis.dims} * (2 * basis.functions - 1) + 2) * kPitch;
  }

  TILEFIT_INLINE GeneralSweep(const SweepMemory<Real>& memory, const Real* fit)
      : m_(memory), fit_(fit) {}

  [[nodiscard]] TILEFIT_INLINE Real residual(const Real* values, int i) const {
    fill(i, m_.basis.functions);
    return less_fit(values[i]);
  }

  TILEFIT_INLINE Real moments(const Real* values, Real cut, Real* moments, Real* right) const {
    const BasisView& basis = m_.basis;
    const int lane = lane_number();
    Real* weights = m_.table;
    Real* errors = m_.table + kPitch;
    for (int p = lane; p < basis.moments.size; p += kWarp) moments[p] = 0;
    for (int p = lane; p < basis.terms; p += kWarp) right[basis.term_of[p]] = 0;
    Real squares = 0;
    for (int first = 0; first < m_.readings; first += kWarp) {
      const int count = min(kWarp, m_.readings - first);
      if (lane < count) {
        fill(first + lane, 2 * basis.functions - 1);
        const Real r = less_fit(values[first + lane]);
        weights[lane] = keep_if(abs(r) <= cut, Real(1));
        errors[lane] = keep_if(abs(r) <= cut, r);
        squares += errors[lane] * errors[lane];
      }
      __syncwarp();  // the table is complete
      accumulate(basis.moments, weights, count, [&](int p) -> Real& { return moments[p]; });
      accumulate(basis.rows, errors, count,
                 [&](int p) -> Real& { return right[basis.term_of[p]]; });
      __syncwarp();
    }
    return squares;
  }

 private:
  [[nodiscard]] TILEFIT_INLINE Real* row_of(int axis, int f) const {
    return m_.table + (2 + axis * (2 * m_.basis.functions - 1) + f) * kPitch;
  }

  TILEFIT_INLINE void fill(int i, int functions) const {
    for (int a = 0; a < m_.basis.dims; ++a) {
      axis_functions<Real>(
          m_.basis.trig, functions,
          [&](int p) { return m_.positions[(a * m_.basis.planes() + p) * m_.pitch + i]; },
          [&](int f) -> Real& { return row_of(a, f)[lane_number()]; });
    }
  }

  [[nodiscard]] TILEFIT_INLINE Real less_fit(Real value) const {
    for (int k = 0; k < m_.basis.terms; ++k) {
      value -= fit_[k] * product<Real>(m_.basis.term + k * kAxes, m_.basis.dims,
                                       [&](int a, int f) { return row_of(a, f)[lane_number()]; });
    }
    return value;
  }

  template <class Out>
  TILEFIT_INLINE void accumulate(const Products& products, const Real* weights, int count,
                                 Out out) const {
    const int last = m_.basis.dims - 1;
    for (int p = lane_number(), f = 0; p < products.size; p += kWarp) {
      while (p >= products.start[f] + products.count[f]) ++f;
      const std::uint8_t* outer = products.outer + (p - products.start[f]) * kAxes;
      Real sum = 0;
      for (int j = 0; j < count; ++j) {
        sum += weights[j] * row_of(last, f)[j] *
               product<Real>(outer, last, [&](int a, int g) { return row_of(a, g)[j]; });
      }
      out(p) += sum;
    }
  }

  SweepMemory<Real> m_;
  const Real* fit_;
};
