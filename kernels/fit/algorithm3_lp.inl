// The two parts of the paper's Algorithm 3 that the cascade does not have: the neighbourhood
// filter, and the linear program's bounds for a known range of values. minimax.inl solves the
// program.

/// The readings around one: on a grid, a box on the last three axes. Scattered readings come in an
/// order in which near positions are near numbers.
struct Neighbourhood {
  int extents[3] = {1, 1, 1};
  int half = 0;  // how far it reaches along an axis

  TILEFIT_INLINE Neighbourhood(const BatchView& batch, int readings) {
    const int dims = batch.basis.dims;
    extents[2] = readings;
    half = readings >= 128 ? 12 : 4;
    if (batch.scattered || dims == 1) return;
    for (int a = 0; a < 3; ++a)
      extents[2 - a] = a < dims ? static_cast<int>(batch.grid.extent[dims - 1 - a]) : 1;
    half = dims == 2 ? 2 : 1;
  }

  /// Calls visit(reading, its distance from i along the last axis).
  template <class Visit>
  TILEFIT_INLINE void each(int i, Visit visit) const {
    const int x = i % extents[2];
    const int y = i / extents[2] % extents[1];
    const int z = i / extents[2] / extents[1] % extents[0];
    const auto first = [&](int at) { return at < half ? -at : -half; };
    const auto last = [&](int at, int a) {
      return at + half < extents[a] ? half : extents[a] - 1 - at;
    };
    for (int dz = first(z); dz <= last(z, 0); ++dz) {
      for (int dy = first(y); dy <= last(y, 1); ++dy) {
        const int row = i + (dz * extents[1] + dy) * extents[2];
        for (int dx = first(x); dx <= last(x, 2); ++dx) visit(row + dx, dx);
      }
    }
  }
};

/// Sets `subset` to the values whose residual is within `tolerance` of the median around it. That
/// is so unless half of those lie beyond the tolerance on one side, which needs no sorting.
template <class Team>
TILEFIT_STAGE void keep_near_median(Team& t, const typename Team::V* values,
                                    const typename Team::V* residual, typename Team::V tolerance,
                                    typename Team::V* subset) {
  using V = typename Team::V;
  const Neighbourhood around(t.batch, t.readings());
  // Scattered tiles differ in size, and each has its own.
  const V half = t.gather([&](int lane) {
    return Neighbourhood(t.batch, static_cast<int>(t.batch.readings(t.tile(lane)))).half;
  });
  const auto keep = [&](auto seen) {
    const V one = V(1);
    for (const int i : t.share(t.readings())) {
      const V low = residual[i] - tolerance;
      const V high = residual[i] + tolerance;
      V count = V(0);
      V below = V(0);
      V above = V(0);
      around.each(i, [&](int j, int distance) {
        const V other = seen(residual[j], distance);
        count = add_if(other == other, count, one);  // NOLINT(misc-redundant-expression): NaN
        below = add_if(other < low, below, one);
        above = add_if(other > high, above, one);
      });
      subset[i] = select((below + below < count) & (above + above <= count), values[i], V(kNan));
    }
  };
  if (t.batch.scattered) {
    keep([&](V other, int distance) {
      return select(V(distance < 0 ? -distance : distance) <= half, other, V(kNan));
    });
  } else {
    keep([](V other, int /*distance*/) { return other; });
  }
  t.sync();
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
    keep_near_median(t, values, residual, max(tolerance, reach), subset);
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
    if (!t.any(worse)) return;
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
