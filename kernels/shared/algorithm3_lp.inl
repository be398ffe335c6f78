// The two parts of the paper's Algorithm 3 that the cascade does not have: the neighbourhood
// filter, and the linear program's bounds for a known range of values. minimax.inl solves the
// program.

/// Reading k of the neighbourhood of reading i, or -1 where it falls outside the tile. On a grid
/// that is a box; scattered readings come in an order in which near positions are near numbers.
TILEFIT_INLINE Index neighbour(const BatchView& batch, Index readings, Index i, int k) {
  const int dims = batch.basis.dims;
  if (batch.scattered || dims == 1) {
    const int side = readings >= 128 ? 25 : 9;
    const Index j = i + k - side / 2;
    return k < side && j >= 0 && j < readings ? j : -1;
  }
  const int side = dims == 2 ? 5 : 3;
  Index j = i;
  Index stride = 1;
  for (int a = dims - 1; a >= 0 && a >= dims - 3; --a) {
    const Index extent = batch.grid.extent[a];
    const Index shift = k % side - side / 2;
    const Index at = i / stride % extent + shift;
    if (at < 0 || at >= extent) return -1;
    j += shift * stride;
    k /= side;
    stride *= extent;
  }
  return k == 0 ? j : -1;
}

/// The median of the residuals around reading i.
template <class Team>
TILEFIT_INLINE typename Team::V local_median(Team& t, const typename Team::V* residual, int i) {
  using V = typename Team::V;
  V* sample = t.at(t.plan.sample);
  const V huge = V(kHuge<Team>);
  V count = V(0);
  for (const int k : t.share(kSample)) {
    V value = V(kNan);
    if (t.batch.scattered) {
      value = t.gather([&](int lane) {
        const Index j = neighbour(t.batch, t.batch.readings(t.tile(lane)), i, k);
        return j < 0 ? kNan : lane_of(residual[j], lane);
      });
    } else if (const Index j = neighbour(t.batch, t.readings(), i, k); j >= 0) {
      value = residual[j];
    }
    const auto present = abs(value) < huge;
    sample[k] = select(present, value, huge);
    count = add_if(present, count, V(1));
  }
  t.sync();
  count = t.sum(count);
  sort_sample(t, sample);
  V median = sample[0];
  for (int k = 1; k < kSample / 2; ++k) median = select(V(2 * k) < count, sample[k], median);
  t.sync();
  return median;
}

/// Byzantine elimination: keep the readings whose residual is near the median of their
/// neighbourhood, fit them, and repeat with a tighter tolerance.
template <class Team>
TILEFIT_STAGE void filter(Team& t) {
  using V = typename Team::V;
  V* values = t.at(t.plan.values);
  V* residual = t.at(t.plan.residual);
  V* subset = t.at(t.plan.subset);
  V* fit = t.at(t.plan.fit);
  t.load(values);
  for (const int k : t.share(t.terms())) fit[k] = V(0);
  t.sync();
  const V reach = V(t.params.reach);
  V cut = opening_cut(t, false);
  V tolerance = cut * V(0.2);
  for (int round = 0; round < 4; ++round) {
    t.residuals(values, fit, residual);
    for (int i = 0; i < t.readings(); ++i) {
      const V median = local_median(t, residual, i);
      const auto agrees = abs(residual[i] - median) <= max(tolerance, reach);
      if (t.leader()) subset[i] = select(agrees, values[i], V(kNan));
    }
    t.sync();
    // Where faults are a neighbourhood's majority they pass the filter; the cut-off removes them.
    settle(t, subset, fit, cut, reach, {0.6F, 2, 30});
    tolerance = tolerance * V(0.2);
    cut = max(cut * V(0.2), V(4) * reach);
  }
  const Factor<V> factor = settle(t, values, fit, reach + reach, reach, {0.7F, 100, 12});
  triage(t, fit, factor, kNeedsEstimate, 0);
}

/// Points on each axis of the mesh on which the range is enforced: the extrema of a Chebyshev
/// polynomial, or for trig an even spacing.
TILEFIT_INLINE int mesh_side(const BasisView& basis) {
  return (basis.dims <= 2 ? 4 : 2) * (basis.degree > 0 ? basis.degree : 1) + 1;
}

/// Replaces `worst`, and plan.row, where a coefficient bound or a point of the mesh is violated by
/// more. So those constraints enter the program only when they are needed.
template <class Team>
TILEFIT_STAGE void price_range(Team& t, Constraint<typename Team::V>& worst) {
  using V = typename Team::V;
  const BasisView& basis = t.batch.basis;
  const int terms = basis.terms;
  const V* fit = t.at(t.plan.fit);
  const V* moved = t.at(t.plan.moved);
  V* row = t.at(t.plan.row);
  V* chosen = t.at(t.plan.rival);
  const V middle = t.gather([&](int lane) {
    const TileState& state = state_of(t, lane);
    return ((t.params.low + t.params.high) / 2 - state.centre) / state.unit;
  });
  const V half = t.gather(
      [&](int lane) { return (t.params.high - t.params.low) / 2 / state_of(t, lane).unit; });
  for (const int k : t.share(terms + 1)) chosen[k] = row[k];
  t.sync();
  const auto consider = [&](V value, V bound, auto normal) {
    const auto worse = abs(value) - bound > worst.violation;
    if (!any(worse)) return;
    worst.violation = select(worse, abs(value) - bound, worst.violation);
    worst.blame = keep_if(!worse, worst.blame);
    const V sign = select(value < V(0), V(1), V(-1));
    for (const int k : t.share(terms + 1))
      chosen[k] = select(worse, k < terms ? sign * normal(k) : V(0), chosen[k]);
  };

  for (int j = 0; j < terms; ++j) {
    double bound = 1;  // sqrt 2 for each variable in which the term is not constant
    for (int a = 0; a < basis.dims; ++a)
      bound *= basis.term[j * kAxes + a] > 0 ? 1.4142135623730951 : 1;
    const V value = fit[j] + moved[j] - (j == 0 ? middle : V(0));
    consider(value, half * V(bound), [&](int k) { return V(k == j ? 1 : 0); });
  }

  constexpr double kPi = 3.141592653589793;
  const int side = mesh_side(basis);
  int points = 1;
  for (int a = 0; a < basis.dims; ++a) points *= side;
  for (int point = 0; point < points; ++point) {
    basis_row(t, [&](int axis, int p) {
      int at = point;
      for (int a = 0; a < axis; ++a) at /= side;
      const double share = static_cast<double>(at % side) / (side - 1);
      if (!basis.trig) return V(::cos(kPi * share));
      return V(p == 1 ? ::cos(2 * kPi * share) : ::sin(2 * kPi * share));
    });
    V value = -middle;
    for (int k = 0; k < terms; ++k) value = fused(row[k], fit[k] + moved[k], value);
    consider(value, half, [&](int k) { return row[k]; });
  }
  t.sync();
  for (const int k : t.share(terms + 1)) row[k] = chosen[k];
  t.sync();
}
