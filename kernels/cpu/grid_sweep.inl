// The sweeps over the readings of grid tiles. The basis is separable, so the work for a reading
// grows with the degree and not with the number of terms. kF is the number of functions along a
// row, or 0 where that is known only at run time.

constexpr int kLongestRun = 16;

template <class V, int kF>
struct GridSweep {
  using Real = typename V::Real;
  static constexpr int kRoom = kF > 0 ? kF : kMaxFunctions;

  const BasisView& basis;
  const SweepTables<Real>& tables;
  int rows;
  int columns;

  [[nodiscard]] TILEFIT_INLINE int row_functions() const {
    return kF > 0 ? kF : basis.rows.functions;
  }

  TILEFIT_INLINE void restrict_to_row(const V* fit, int row, V* along) const {
    const int functions = row_functions();
    const Real* outer = tables.term_outer.data() + Index{row} * basis.rows.outers;
#pragma GCC unroll 8
    for (int f = 0; f < functions; ++f) {
      const std::int16_t* term = basis.term_of + basis.rows.start[f];
      V sum = fit[term[0]];  // the first outer product is 1
      for (int o = 1; o < basis.rows.count[f]; ++o) sum = fused(V(outer[o]), fit[term[o]], sum);
      along[f] = sum;
    }
  }

  TILEFIT_INLINE V residual(V value, const V* along, const Real* column) const {
    const int functions = row_functions();
    V r = value - along[0];
#pragma GCC unroll 8
    for (int f = 1; f < functions; ++f) r = minus_product(V(column[f]), along[f], r);
    return r;
  }

  /// Adds the moments of the readings within `cut`, and those of their residuals; returns the sum
  /// of the squares of these.
  HWY_NOINLINE V moments(const V* values, const V* fit, V cut, V* moments, V* right) const {
    const int functions = row_functions();
    const int pitch = 2 * functions - 1;
    V squares = V(0);
    for (int row = 0; row < rows; ++row, values += columns) {
      V along[kRoom];
      V weights[2 * kRoom - 1];
      V errors[kRoom];
      restrict_to_row(fit, row, along);
#pragma GCC unroll 16
      for (int f = 0; f < pitch; ++f) weights[f] = V(0);
#pragma GCC unroll 8
      for (int f = 0; f < functions; ++f) errors[f] = V(0);

      const Real* column = tables.column.data();
      for (int c = 0; c < columns; ++c, column += pitch) {
        const V r = residual(values[c], along, column);
        const auto inside = abs(r) <= cut;
        const V error = keep_if(inside, r);
        squares = fused(error, error, squares);
        weights[0] = add_if(inside, weights[0], V(1));
        errors[0] = errors[0] + error;
#pragma GCC unroll 16
        for (int f = 1; f < pitch; ++f) weights[f] = add_if(inside, weights[f], V(column[f]));
#pragma GCC unroll 8
        for (int f = 1; f < functions; ++f) errors[f] = fused(error, V(column[f]), errors[f]);
      }

      const Real* outer = tables.moment_outer.data() + Index{row} * basis.moments.outers;
#pragma GCC unroll 16
      for (int f = 0; f < pitch; ++f) {
        V* sum = moments + basis.moments.start[f];
        const int count = basis.moments.count[f];
        for (int o = 0; o < count; ++o) sum[o] = fused(V(outer[o]), weights[f], sum[o]);
      }
      outer = tables.term_outer.data() + Index{row} * basis.rows.outers;
#pragma GCC unroll 8
      for (int f = 0; f < functions; ++f) {
        const std::int16_t* term = basis.term_of + basis.rows.start[f];
        const int count = basis.rows.count[f];
        for (int o = 0; o < count; ++o)
          right[term[o]] = fused(V(outer[o]), errors[f], right[term[o]]);
      }
    }
    return squares;
  }

  /// Calls visit(first, u, residual) for reading first + u, and end_run(first) after each run.
  template <class Visit, class EndRun>
  TILEFIT_INLINE void each_residual(const V* values, const V* fit, Visit visit,
                                    EndRun end_run) const {
    const int pitch = 2 * row_functions() - 1;
    for (int row = 0; row < rows; ++row) {
      V along[kRoom];
      restrict_to_row(fit, row, along);
      const Real* column = tables.column.data();
      for (int c = 0; c < columns; c += kLongestRun) {
        const int first = row * columns + c;
        const int count = std::min(kLongestRun, columns - c);
#pragma GCC unroll 4
        for (int u = 0; u < count; ++u, column += pitch)
          visit(first, u, residual(values[first + u], along, column));
        end_run(first);
      }
    }
  }
};
