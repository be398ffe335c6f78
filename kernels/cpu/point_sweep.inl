// The sweeps over scattered tiles. Each lane has its own positions, so the basis is computed on the
// way, for a run of readings at a time: a run's outer products then stay in registers.

template <class V>
struct PointSweep {
  static constexpr int kRun = 8;

  const BasisView& basis;
  const V* positions;  // [dims][planes][pitch]
  Index pitch;
  int readings;
  V* table;  // [dims][moment functions][kRun]

  static Index table_size(const BasisView& basis) {
    return Index{basis.dims} * (2 * basis.functions - 1) * kRun;
  }

  [[nodiscard]] TILEFIT_INLINE V* run_of(int axis, int f) const {
    return table + (axis * (2 * basis.functions - 1) + f) * kRun;
  }

  TILEFIT_INLINE void fill_table(int first, int functions) const {
    for (int a = 0; a < basis.dims; ++a) {
      const V* planes = positions + a * basis.planes() * pitch + first;
      auto* runs = reinterpret_cast<Run*>(run_of(a, 0));
      axis_functions<Run>(
          basis.trig, functions,
          [&](int p) { return *reinterpret_cast<const Run*>(planes + p * pitch); },
          [&](int f) -> Run& { return runs[f]; });
    }
  }

  /// One number for each reading of a run.
  struct Run {
    V at[kRun];
    Run() = default;
    TILEFIT_INLINE explicit Run(int x) {
#pragma GCC unroll 8
      for (V& entry : at) entry = V(x);
    }
    template <class Op>
    [[nodiscard]] TILEFIT_INLINE Run with(const Run& other, Op op) const {
      Run out;
#pragma GCC unroll 8
      for (int u = 0; u < kRun; ++u) out.at[u] = op(at[u], other.at[u]);
      return out;
    }
    TILEFIT_INLINE Run(const Run& other) { *this = other; }
    // Copying lane by lane keeps a run in registers, where the implicit copy calls memcpy.
    TILEFIT_INLINE Run& operator=(const Run& other) {  // NOLINT(bugprone-unhandled-self-assignment)
#pragma GCC unroll 8
      for (int u = 0; u < kRun; ++u) at[u] = other.at[u];
      return *this;
    }
    TILEFIT_INLINE Run operator+(const Run& b) const {
      return with(b, [](V x, V y) { return x + y; });
    }
    TILEFIT_INLINE Run operator-(const Run& b) const {
      return with(b, [](V x, V y) { return x - y; });
    }
    TILEFIT_INLINE Run operator*(const Run& b) const {
      return with(b, [](V x, V y) { return x * y; });
    }
  };

  [[nodiscard]] TILEFIT_INLINE Run outer(const Products& products, int o) const {
    return product<Run>(
        products.outer + o * kAxes, basis.dims - 1,
        [&](int a, int f) -> const Run& { return *reinterpret_cast<const Run*>(run_of(a, f)); });
  }

  [[nodiscard]] TILEFIT_INLINE Run residuals(const V* values, const V* fit) const {
    const Products& rows = basis.rows;
    Run r = *reinterpret_cast<const Run*>(values);
    for (int o = 0; o < rows.outers; ++o) {
      Run along;
      const V constant = fit[basis.term_of[o]];
#pragma GCC unroll 8
      for (int u = 0; u < kRun; ++u) along.at[u] = constant;
      for (int f = 1; f < rows.functions && o < rows.count[f]; ++f) {
        const V c = fit[basis.term_of[rows.start[f] + o]];
        const V* last = run_of(basis.dims - 1, f);
#pragma GCC unroll 8
        for (int u = 0; u < kRun; ++u) along.at[u] = fused(c, last[u], along.at[u]);
      }
      r = r - along * outer(rows, o);
    }
    return r;
  }

  /// Adds the sum over the run of weight * product to sum(number of the product).
  template <class Sum>
  TILEFIT_INLINE void accumulate(const Products& products, const Run& weight, Sum sum) const {
    for (int o = 0; o < products.outers; ++o) {
      const Run scaled = weight * outer(products, o);
      for (int f = 0; f < products.functions && o < products.count[f]; ++f) {
        const V* last = run_of(basis.dims - 1, f);
        V& total = sum(products.start[f] + o);
        V even = total;
        V odd = V(0);
#pragma GCC unroll 4
        for (int u = 0; u < kRun; u += 2) {
          even = fused(scaled.at[u], last[u], even);
          odd = fused(scaled.at[u + 1], last[u + 1], odd);
        }
        total = even + odd;
      }
    }
  }

  HWY_NOINLINE V moments(const V* values, const V* fit, V cut, V* moments, V* right) const {
    V squares = V(0);
    for (int first = 0; first < readings; first += kRun) {
      fill_table(first, 2 * basis.functions - 1);
      Run error = residuals(values + first, fit);
      Run weight;
#pragma GCC unroll 8
      for (int u = 0; u < kRun; ++u) {
        const auto inside = abs(error.at[u]) <= cut;
        weight.at[u] = keep_if(inside, V(1));
        error.at[u] = keep_if(inside, error.at[u]);
        squares = fused(error.at[u], error.at[u], squares);
      }
      accumulate(basis.rows, error, [&](int p) -> V& { return right[basis.term_of[p]]; });
      accumulate(basis.moments, weight, [&](int p) -> V& { return moments[p]; });
    }
    return squares;
  }

  template <class Visit, class EndRun>
  TILEFIT_INLINE void each_residual(const V* values, const V* fit, Visit visit,
                                    EndRun end_run) const {
    for (int first = 0; first < readings; first += kRun) {
      fill_table(first, basis.functions);
      const Run r = residuals(values + first, fit);
#pragma GCC unroll 8
      for (int u = 0; u < kRun; ++u) visit(first, u, r.at[u]);
      end_run(first);
    }
  }
};
