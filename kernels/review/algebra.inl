// The small dense algebra of tiles' polynomials. Matrices are column-major, and padded by kPad.

/// The first kPacks packs of M x.
template <int kPacks>
TILEFIT_INLINE void multiply_rows(const double* matrix, int rows, int columns, const double* x,
                                  double* out) {
  using V = Pack<double>;
  constexpr int kChains = 2;  // so that no sum waits for the one before
  V sums[kPacks][kChains];
  TILEFIT_UNROLL
  for (int k = 0; k < kPacks * kChains; ++k) sums[k / kChains][k % kChains] = V(0);
  for (int c = 0; c < columns; c += kChains) {
    TILEFIT_UNROLL
    for (int k = 0; k < kChains; ++k) {
      const V factor(x[c + k]);
      TILEFIT_UNROLL
      for (int p = 0; p < kPacks; ++p)
        sums[p][k] = fused(load(matrix + (c + k) * rows + p * kLanes<double>), factor, sums[p][k]);
    }
  }
  TILEFIT_UNROLL
  for (int p = 0; p < kPacks; ++p) {
    for (int k = 1; k < kChains; ++k) sums[p][0] = sums[p][0] + sums[p][k];
    store(out + p * kLanes<double>, sums[p][0]);
  }
}

/// out = M x, for a matrix of `rows` x `columns`. The columns are even in number.
TILEFIT_INLINE void multiply(const double* matrix, int rows, int columns, const double* x,
                             double* out) {
  int r = 0;
  for (; r + 3 * kLanes<double> <= rows; r += 3 * kLanes<double>)
    multiply_rows<3>(matrix + r, rows, columns, x, out + r);
  for (; r < rows; r += kLanes<double>) multiply_rows<1>(matrix + r, rows, columns, x, out + r);
}

/// y += factor x
TILEFIT_INLINE void add_times(double factor, const double* x, int count, double* y) {
  for (int k = 0; k < count; k += kLanes<double>)
    store(y + k, fused(Pack<double>(factor), load(x + k), load(y + k)));
}

TILEFIT_INLINE double dot(const double* x, const double* y, int count) {
  Pack<double> sum(0);
  for (int k = 0; k < count; k += kLanes<double>) sum = fused(load(x + k), load(y + k), sum);
  return total(sum);
}

TILEFIT_INLINE void clear(double* x, int count) {
  for (int k = 0; k < count; k += kLanes<double>) store(x + k, Pack<double>(0));
}

/// The functions of the basis's axis a at a pack of coordinates.
template <class V>
TILEFIT_INLINE void functions_at(const Span& span, int a, V coordinates, int count, V* table) {
  const V t = (coordinates - V(span.centre[a])) * V(1 / span.half[a]);
  axis_functions<V>(
      false, count, [&](int) { return t; }, [&](int f) -> V& { return table[f]; });
}

/// Calls put(k, value) for each term; coordinate(a) is the place on the basis's axis a.
template <class V, class Coordinate, class Put>
TILEFIT_INLINE void terms_in(const BasisView& basis, const Span& span, Coordinate coordinate,
                             Put put) {
  V table[kAxes][kMaxFunctions];
  for (int a = 0; a < basis.dims; ++a)
    functions_at(span, a, V(coordinate(a)), basis.functions, table[a]);
  for (int k = 0; k < basis.terms; ++k)
    put(k,
        product<V>(basis.term + k * kAxes, basis.dims, [&](int a, int f) { return table[a][f]; }));
  for (int k = basis.terms; k < padded(basis.terms); ++k) put(k, V(0));
}

/// Part of a design matrix: term j of its reading k is at[j * stride + k].
template <class T>
struct Design {
  using Number = T;
  const T* at;
  int stride;
  int readings;

  /// Adds its transpose times value(k), a pack of readings, to `sums`.
  template <int kAtOnce = kPad, class Value>
  TILEFIT_INLINE void project(int terms, Value value, double* sums) const {
    for (int j = 0; j < terms; j += kAtOnce) {
      Pack<T> parts[kAtOnce];
      for (Pack<T>& part : parts) part = Pack<T>(0);
      for (int k = 0; k < readings; k += kLanes<T>) {
        const Pack<T> x = value(k);
        TILEFIT_UNROLL
        for (int p = 0; p < kAtOnce; ++p)
          parts[p] = fused(load(at + (j + p) * stride + k), x, parts[p]);
      }
      for (int p = 0; p < kAtOnce; ++p) sums[j + p] += total(parts[p]);
    }
  }

  TILEFIT_INLINE void add_gram(int pitch, double* gram) const {
    for (int j = 0; j < pitch; ++j)
      project(
          pitch, [&](int k) { return load(at + j * stride + k); }, gram + j * pitch);
  }
};

struct Inversion {
  int rank;
  float exposure;  // the inverse's trace: large where readings leave the polynomial loose
};

/// Inverts a Gram matrix in place, lowest degree first. A term that the readings do not tell from
/// the earlier ones gets zeros.
TILEFIT_INLINE Inversion invert(double* gram, int terms) {
  constexpr double kLeastPivot = 1e-8;
  constexpr double kUndetermined = 1e6;
  const int pitch = padded(terms);
  const double least = kLeastPivot * gram[0];
  int rank = 0;
  for (int k = 0; k < terms; ++k) {
    double* column = gram + k * pitch;
    if (!(column[k] > least)) {
      for (int j = 0; j < terms; ++j) column[j] = gram[j * pitch + k] = 0;
      continue;
    }
    ++rank;
    const double per_pivot = 1 / column[k];
    for (int j = 0; j < terms; ++j) {
      if (j == k) continue;
      const double factor = gram[j * pitch + k] * per_pivot;
      add_times(-factor, column, pitch, gram + j * pitch);
      gram[j * pitch + k] = factor;
    }
    for (int j = 0; j < terms; ++j) column[j] *= -per_pivot;
    column[k] = per_pivot;
  }
  double trace = rank < terms ? kUndetermined : 0;
  for (int k = 0; k < terms; ++k) trace += gram[k * pitch + k];
  return {rank, static_cast<float>(trace)};
}

/// `down` takes a polynomial's coefficients in the span `whole` to those in `part`, and `up` is its
/// transpose.
TILEFIT_INLINE void change_span(const BasisView& basis, const Span& whole, const Span& part,
                                double* down, double* up) {
  const int pitch = padded(basis.terms);
  clear(down, pitch * pitch);
  clear(up, pitch * pitch);
  for (int a = 0; a < basis.dims; ++a) {
    // T_f(scale t + shift) is the sum of sums[f][g] T_g(t).
    double sums[kMaxFunctions][kMaxFunctions + 1];
    const double scale = part.half[a] / whole.half[a];
    const double shift = (part.centre[a] - whole.centre[a]) / whole.half[a];
    for (int f = 0; f < basis.functions; ++f) {
      for (int g = 0; g <= basis.functions; ++g) sums[f][g] = f > 1 ? -sums[f - 2][g] : 0;
      if (f == 0) sums[0][0] = 1;
      for (int g = 0; g < f; ++g) {
        const double c = (f > 1 ? 2 : 1) * sums[f - 1][g];
        sums[f][g] += shift * c;
        sums[f][g + 1] += scale * c / 2;
        sums[f][g > 0 ? g - 1 : 1] += scale * c / 2;
      }
    }
    for (int k = 0; k < basis.terms; ++k) {
      for (int j = 0; j <= k; ++j) {
        const double factor = sums[basis.term[k * kAxes + a]][basis.term[j * kAxes + a]];
        up[j * pitch + k] = down[k * pitch + j] = a == 0 ? factor : down[k * pitch + j] * factor;
      }
    }
  }
}

/// Adds a half's Gram matrix to its parent's. `spare` has room for two vectors.
TILEFIT_INLINE void lift_gram(const double* half, const double* down, const double* up, int pitch,
                              double* spare, double* whole) {
  for (int k = 0; k < pitch; ++k) {
    multiply(half, pitch, pitch, down + k * pitch, spare);
    multiply(up, pitch, pitch, spare, spare + pitch);
    add_times(1, spare + pitch, pitch, whole + k * pitch);
  }
}
