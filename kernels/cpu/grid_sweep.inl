// The sweeps over the readings of grid tiles. The basis is separable, so the work for a reading
// grows with the degree and not with the number of terms. kF is the number of functions along a
// row of evenly spaced Chebyshev nodes, or 0 for any row and any number.

constexpr int kLongestRun = 16;
constexpr int kRowsAtOnce = CpuTables::kPadding;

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

  /// The sums along one row.
  struct RowSums {
    V weights[2 * kRoom - 1];
    V errors[kRoom];
  };

  TILEFIT_INLINE void add_reading(V value, const V* along, const Real* column, V cut, RowSums& sums,
                                  V& squares) const {
    const int functions = row_functions();
    const V r = residual(value, along, column);
    const auto inside = abs(r) <= cut;
    const V error = keep_if(inside, r);
    squares = fused(error, error, squares);
#pragma GCC unroll 16
    for (int f = 0; f < 2 * functions - 1; ++f)
      sums.weights[f] = add_if(inside, sums.weights[f], V(column[f]));
#pragma GCC unroll 8
    for (int f = 0; f < functions; ++f) sums.errors[f] = fused(error, V(column[f]), sums.errors[f]);
  }

  /// A reading and its mirror image share their products: each function is even or odd.
  TILEFIT_INLINE void add_pair(V value, V mirrored, const V* along, const Real* column, V cut,
                               RowSums& sums, V& squares) const {
    V part[2] = {along[0], kF > 1 ? along[kF > 1 ? 1 : 0] * V(column[1]) : V(0)};
#pragma GCC unroll 8
    for (int f = 2; f < kF; ++f) part[f % 2] = fused(V(column[f]), along[f], part[f % 2]);
    const V r = value - (part[0] + part[1]);
    const V s = mirrored - (part[0] - part[1]);
    const auto r_inside = abs(r) <= cut;
    const auto s_inside = abs(s) <= cut;
    const V r_error = keep_if(r_inside, r);
    const V s_error = keep_if(s_inside, s);
    squares = squares + fused(r_error, r_error, s_error * s_error);
    const V r_weight = keep_if(r_inside, V(1));
    const V s_weight = keep_if(s_inside, V(1));
    const V weight[2] = {r_weight + s_weight, r_weight - s_weight};
    const V error[2] = {r_error + s_error, r_error - s_error};
    sums.weights[0] = sums.weights[0] + weight[0];
    sums.errors[0] = sums.errors[0] + error[0];
#pragma GCC unroll 16
    for (int f = 1; f < 2 * kF - 1; ++f)
      sums.weights[f] = fused(weight[f % 2], V(column[f]), sums.weights[f]);
#pragma GCC unroll 8
    for (int f = 1; f < kF; ++f) sums.errors[f] = fused(error[f % 2], V(column[f]), sums.errors[f]);
  }

  TILEFIT_INLINE void sum_row(const V* values, const V* fit, int row, V cut, RowSums& out,
                              V& squares) const {
    const int functions = row_functions();
    const int pitch = 2 * functions - 1;
    V along[kRoom];
    restrict_to_row(fit, row, along);
    RowSums sums;
#pragma GCC unroll 16
    for (int f = 0; f < pitch; ++f) sums.weights[f] = V(0);
#pragma GCC unroll 8
    for (int f = 0; f < functions; ++f) sums.errors[f] = V(0);
    const Real* column = tables.column.data();
    int c = 0;
    for (; kF > 0 && c < columns / 2; ++c, column += pitch)
      add_pair(values[c], values[columns - 1 - c], along, column, cut, sums, squares);
    for (const int stop = columns - c; c < stop; ++c, column += pitch)
      add_reading(values[c], along, column, cut, sums, squares);
#pragma GCC unroll 16
    for (int f = 0; f < pitch; ++f) out.weights[f] = sums.weights[f];
#pragma GCC unroll 8
    for (int f = 0; f < functions; ++f) out.errors[f] = sums.errors[f];
  }

  /// Adds the moments of the readings within `cut`, and those of their residuals; returns the sum
  /// of the squares of these.
  HWY_NOINLINE V moments(const V* values, const V* fit, V cut, V* moments, V* right) const {
    V squares = V(0);
    RowSums sums[kRowsAtOnce];
    for (int first = 0; first < rows; first += kRowsAtOnce) {
      for (int r = 0; r < kRowsAtOnce; ++r) {
        if (first + r < rows) {
          sum_row(values + Index{first + r} * columns, fit, first + r, cut, sums[r], squares);
        } else {
          sums[r] = sums[0];  // any finite numbers: the tables are zero past the last row
        }
      }
      const auto add_rows = [&](const Products& products, const Real* outers, auto of_row,
                                auto sum_of) {
        for (int f = 0; f < products.functions; ++f) {
          for (int o = 0; o < products.count[f]; ++o) {
            V& sum = sum_of(products.start[f] + o);
            V total = sum;
#pragma GCC unroll 8
            for (int r = 0; r < kRowsAtOnce; ++r)
              total = fused(V(outers[Index{first + r} * products.outers + o]), of_row(r, f), total);
            sum = total;
          }
        }
      };
      add_rows(
          basis.moments, tables.moment_outer.data(),
          [&](int r, int f) { return sums[r].weights[f]; },
          [&](int p) -> V& { return moments[p]; });
      add_rows(
          basis.rows, tables.term_outer.data(), [&](int r, int f) { return sums[r].errors[f]; },
          [&](int p) -> V& { return right[basis.term_of[p]]; });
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
