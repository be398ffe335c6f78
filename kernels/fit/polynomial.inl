// The basis functions, and the one order of operations in which a patch is evaluated. The checks of
// both backends and the saved model use it without fused multiply-adds, so they agree to the bit.

/// Fills out(0..count) with one axis's functions: T0, T1, ... or 1, cos, sin, cos 2x, sin 2x, ...
/// plane(p) is the position (see BasisView::planes).
template <class V, class Plane, class Out>
TILEFIT_INLINE void axis_functions(bool trig, int count, Plane plane, Out out) {
  out(0) = V(1);
  if (count < 2) return;
  const V first = plane(trig ? 1 : 0);
  const V twice = first + first;
  out(1) = first;
  if (!trig) {
    V before = V(1);
    V latest = first;
    for (int f = 2; f < count; ++f) {
      const V next = twice * latest - before;
      before = latest;
      out(f) = latest = next;
    }
    return;
  }
  if (count > 2) out(2) = plane(2);
  for (int f = 3; f < count; ++f)
    out(f) = twice * out(f - 2) - (f == 4 ? V(0) : out(f == 3 ? 0 : f - 4));
}

/// The product of table(axis, which[axis]) over the first `axes` axes.
template <class V, class Table>
TILEFIT_INLINE V product(const std::uint8_t* which, int axes, Table table) {
  if (axes == 0) return V(1);
  V value = table(0, which[0]);
  for (int a = 1; a < axes; ++a) value = value * table(a, which[a]);
  return value;
}

/// The sum of coefficient(o) * outer(o). Small terms go first, so that a large constant is rounded
/// only once.
template <class V, class Coefficient, class Outer>
TILEFIT_INLINE V sum_downwards(int count, Coefficient coefficient, Outer outer) {
  V sum = V(0);
  for (int o = count - 1; o >= 0; --o) sum = sum + V(coefficient(o)) * outer(o);
  return sum;
}

/// The coefficient of the last axis's function f along one row; outer(o) is
/// BasisView::rows.outer[o] at that row.
template <class V, class Outer>
TILEFIT_INLINE V row_coefficient(const BasisView& basis, const double* c, int f, Outer outer) {
  const std::int16_t* term = basis.term_of + basis.rows.start[f];
  return sum_downwards<V>(
      basis.rows.count[f], [&](int o) { return c[term[o]]; }, outer);
}

/// The value along a row, from row(f), its coefficients, and last(f), the last axis's functions.
template <class V, class Row, class Last>
TILEFIT_INLINE V along_row(int functions, Row row, Last last) {
  if (functions == 1) return row(0);
  V sum = row(functions - 1) * last(functions - 1);
  for (int f = functions - 2; f > 0; --f) sum = sum + row(f) * last(f);
  return sum + row(0);
}

/// The value at one position, from table(axis, f).
template <class V, class Table>
TILEFIT_INLINE V evaluate(const BasisView& basis, const double* c, Table table) {
  const int last = basis.dims - 1;
  const auto outer = [&](int o) { return product<V>(basis.rows.outer + o * kAxes, last, table); };
  return along_row<V>(
      basis.rows.functions, [&](int f) { return row_coefficient<V>(basis, c, f, outer); },
      [&](int f) { return V(table(last, f)); });
}

/// Entry (i, j <= i) of the Gram matrix of the readings that have these moments.
template <class V>
TILEFIT_INLINE V gram_entry(const BasisView& basis, const V* moments, int i, int j) {
  const int entry = i * (i + 1) / 2 + j;
  V sum = V(0);
  for (int p = basis.gram_start[entry]; p < basis.gram_start[entry + 1]; ++p) {
    sum = sum + V(basis.gram[p].weight) * moments[basis.gram[p].moment];
  }
  return sum;
}

/// Plane p of the position of a tile's reading i on one axis.
TILEFIT_INLINE double position(const BatchView& batch, Index tile, Index i, int axis, int p) {
  if (batch.scattered) {
    const Index plane = axis * batch.basis.planes() + p;
    return batch.positions[plane * batch.plane_stride + batch.offsets[tile] + i];
  }
  // A tile has fewer than 2^31 readings, and 32-bit division is several times faster.
  auto at = static_cast<std::uint32_t>(i);
  for (int a = batch.basis.dims - 1; a > axis; --a)
    at /= static_cast<std::uint32_t>(batch.grid.extent[a]);
  if (axis > 0) at %= static_cast<std::uint32_t>(batch.grid.extent[axis]);
  return batch.grid.nodes[axis][p * batch.grid.extent[axis] + at];
}

/// Each axis's functions at a tile's reading i.
struct AxisTable {
  TILEFIT_INLINE AxisTable(const BatchView& batch, Index tile, Index i) {
    for (int a = 0; a < batch.basis.dims; ++a) {
      axis_functions<double>(
          batch.basis.trig, batch.basis.functions,
          [&](int p) { return position(batch, tile, i, a, p); },
          [&](int f) -> double& { return at[a][f]; });
    }
  }

  double at[kAxes][kMaxFunctions];
};

/// Calls visit(k, value) for each term at a tile's reading i.
template <class Visit>
TILEFIT_INLINE void terms_at(const BatchView& batch, Index tile, Index i, Visit visit) {
  const AxisTable table(batch, tile, i);
  for (int k = 0; k < batch.basis.terms; ++k) {
    visit(k, product<double>(batch.basis.term + k * kAxes, batch.basis.dims,
                             [&](int a, int f) { return table.at[a][f]; }));
  }
}
