// The small dense algebra of tiles' polynomials. Matrices are column-major, and padded by kPad.

/// The first kPacks packs of M x.
template <int kPacks>
TILEFIT_INLINE void multiply_rows(const double* matrix, int rows, int columns, const double* x,
                                  double* out) {
  using V = Pack<double>;
  constexpr int kChains = kPacks == 1 ? 4 : 2;  // so that no sum waits for the one before
  V sums[kPacks][kChains];
  for (int k = 0; k < kPacks * kChains; ++k) sums[k / kChains][k % kChains] = V(0);
  for (int c = 0; c < columns; c += kChains) {
    for (int k = 0; k < kChains; ++k) {
      const V factor(x[c + k]);
      for (int p = 0; p < kPacks; ++p)
        sums[p][k] = fused(load(matrix + (c + k) * rows + p * kLanes<double>), factor, sums[p][k]);
    }
  }
  for (int p = 0; p < kPacks; ++p) {
    for (int k = 1; k < kChains; ++k) sums[p][0] = sums[p][0] + sums[p][k];
    store(out + p * kLanes<double>, sums[p][0]);
  }
}

/// out = M x, for a matrix of `rows` x `columns`.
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

/// gram += weight row row'
TILEFIT_INLINE void add_to_gram(const double* row, double weight, int pitch, double* gram) {
  for (int k = 0; k < pitch; ++k) add_times(weight * row[k], row, pitch, gram + k * pitch);
}

/// The terms at one place; coordinate(a) is that on the basis's axis a.
template <class Coordinate>
TILEFIT_INLINE void terms_in(const BasisView& basis, const Span& span, Coordinate coordinate,
                             double* row) {
  double table[kAxes][kMaxFunctions];
  for (int a = 0; a < basis.dims; ++a) {
    const double t = (coordinate(a) - span.centre[a]) / span.half[a];
    scalar::axis_functions<double>(
        false, basis.functions, [&](int) { return t; },
        [&](int f) -> double& { return table[a][f]; });
  }
  for (int k = 0; k < basis.terms; ++k) {
    row[k] = scalar::product<double>(basis.term + k * kAxes, basis.dims,
                                     [&](int a, int f) { return table[a][f]; });
  }
  for (int k = basis.terms; k < padded(basis.terms); ++k) row[k] = 0;
}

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
