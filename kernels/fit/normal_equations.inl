// Least squares from moments: the Gram matrix, its Cholesky factor, and the factor's inverse.

template <class V>
struct Factor {
  V count;    // readings in the fit
  V rank;     // terms that they determine
  V weakest;  // the least pivot, over the count
  V gain;     // by how much the step lowers the sum of squares

  /// Takes in the next term. Returns the inverse root of its pivot, or 0 if the readings cannot
  /// tell it from the terms before it.
  TILEFIT_INLINE V admit(V pivot, bool in_float) {
    const auto determined = pivot > count * V(in_float ? 2e-6 : 1e-12);
    rank = rank + keep_if(determined, V(1));
    weakest = min(weakest, pivot);
    return keep_if(determined, V(1) / sqrt(max(pivot, V(1e-30))));
  }
};

/// Solves the equations that the last `moments` sweep left, into plan.step. A term that the
/// readings do not determine gets no step.
template <class Team>
TILEFIT_STAGE Factor<typename Team::V> solve_normal_equations(Team& t) {
  using V = typename Team::V;
  const int terms = t.terms();
  const V* moments = t.at(t.plan.moments);
  V* factor = t.at(t.plan.gram);
  V* inverse_pivot = t.at(t.plan.pivots);
  V* right = factor + terms * terms;
  Factor<V> result{moments[0], V(0), moments[0], V(0)};

  for (int j = 0; j < terms; ++j) {
    const V* row_j = factor + j * terms;
    // The right-hand side is one more row, which does the forward substitution on the way.
    for (const int i : t.share(j, terms + 1)) {
      V* row_i = factor + i * terms;
      V sum = i < terms ? gram_entry(t.batch.basis, moments, i, j) : right[j];
      for (int k = 0; k < j; ++k) sum = minus_product(row_i[k], row_j[k], sum);
      row_i[j] = sum;
    }
    t.sync();
    const V scale = result.admit(row_j[j], kInFloat<Team>);
    for (const int i : t.share(j + 1, terms + 1))
      factor[i * terms + j] = factor[i * terms + j] * scale;
    if (t.leader()) inverse_pivot[j] = scale;
    t.sync();
  }
  result.weakest = result.weakest / max(result.count, V(1));
  for (int j = 0; j < terms; ++j) result.gain = fused(right[j], right[j], result.gain);
  t.sync();

  V* step = t.at(t.plan.step);
  for (int j = terms - 1; j >= 0; --j) {
    const V value = right[j] * inverse_pivot[j];
    for (const int k : t.share(j)) right[k] = minus_product(factor[j * terms + k], value, right[k]);
    if (t.leader()) step[j] = value;
    t.sync();
  }
  return result;
}

/// Writes the inverse of the factor to plan.directions, and returns the trace of the inverse Gram
/// matrix. Row j holds a polynomial; the rows are orthonormal on the readings of the fit.
template <class Team>
TILEFIT_STAGE typename Team::V invert_factor(Team& t) {
  using V = typename Team::V;
  const int terms = t.terms();
  const int pitch = terms + 1;
  const V* factor = t.at(t.plan.gram);
  const V* inverse_pivot = t.at(t.plan.pivots);
  V* inverse = t.at(t.plan.directions);
  V trace = V(0);
  for (const int k : t.share(terms)) {
    // The entries before k are 0. To work them out is quicker where that lets the loops unroll.
    const int first = Team::kUnrolls ? 0 : k;
    for (int j = 0; j < first; ++j) inverse[j * pitch + k] = V(0);
    TILEFIT_OVER_TERMS
    for (int j = first; j < terms; ++j) {
      V sum = V(j == k ? 1 : 0);
      TILEFIT_OVER_TERMS
      for (int i = first; i < j; ++i)
        sum = minus_product(factor[j * terms + i], inverse[i * pitch + k], sum);
      sum = sum * inverse_pivot[j];
      inverse[j * pitch + k] = sum;
      trace = fused(sum, sum, trace);
    }
  }
  t.sync();
  return t.sum(trace);
}

/// See TileState::exposure.
template <class Team>
TILEFIT_INLINE typename Team::V exposure_of(Team& t, const Factor<typename Team::V>& factor) {
  using V = typename Team::V;
  return select(factor.rank < V(t.batch.basis.terms), V(1e30), invert_factor(t));
}

/// Whether float is too coarse for this fit.
template <class Team>
TILEFIT_INLINE typename Team::M beyond_float(const Factor<typename Team::V>& factor,
                                             typename Team::V margin) {
  using V = typename Team::V;
  if (!kInFloat<Team>) return V(1) < V(0);
  return !((factor.weakest > V(1e-4)) & (margin < V(0.01)));
}
