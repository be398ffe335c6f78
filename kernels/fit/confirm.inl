// The last step of Algorithms 1 and 2: a candidate is held to all of a tile's readings, which must
// lie on the noise levels and not merely within delta.

template <class Team>
TILEFIT_STAGE void open_decoding(Team& t) {
  using V = typename Team::V;
  V* values = t.at(t.plan.values);
  V* fit = t.at(t.plan.fit);
  t.load(values);
  const V present = tally(t, values, V(0), V(0)).present;
  for (const int k : t.share(t.terms())) fit[k] = V(0);
  t.sync();
  store_fit(t, fit, t.batch.coefficients, V(0) < V(1));
  update_states(t, [&](TileState& state, int lane) {
    state.present = static_cast<Index>(lane_of(present, lane));
    const bool shares = !t.batch.scattered && state.present == t.batch.longest;
    state.marks |= kHasNoAnswer;
    if (state.present > 0) state.marks |= shares ? kSharesPositions : kHasOwnPositions;
  });
}

/// The noise levels in a stage's unit.
template <class V>
struct Levels {
  V spacing;
  V inverse;
  V top;

  [[nodiscard]] TILEFIT_INLINE V noise_nearest(V residual) const {
    const V middle = top * V(0.5);
    return (nearest_level(fused(residual, inverse, middle), top) - middle) * spacing;
  }
};

template <class Team>
struct Shift {
  typename Team::V by;
  typename Team::M tied;
  typename Team::M quiet;  // it leaves no noise at all, which no other answer can tie with
};

/// A polynomial that is off by whole levels still has most readings on a level. Finds the constant
/// that puts the most there.
template <class Team>
TILEFIT_STAGE Shift<Team> best_shift(Team& t, const Levels<typename Team::V>& levels,
                                     typename Team::V tolerance) {
  using V = typename Team::V;
  const V* residual = t.at(t.plan.residual);
  Shift<Team> best{V(0), V(1) < V(0), V(1) < V(0)};
  V most = V(-1);
  const int furthest = t.params.levels > 32 ? 32 : t.params.levels - 1;
  for (int steps = -furthest; steps <= furthest; ++steps) {
    const V by = levels.spacing * V(steps);
    V count = V(0);
    V at_zero = V(0);
    for (const int i : t.share(t.readings())) {
      const V r = residual[i] - by;
      count = add_if(abs(r - levels.noise_nearest(r)) <= tolerance, count, V(1));
      at_zero = add_if(abs(r) <= tolerance, at_zero, V(1));
    }
    count = t.sum(count);
    const auto quiet = t.sum(at_zero) == count;
    const auto wins = (count > most) | ((count == most) & quiet);
    best.by = select(wins, by, best.by);
    best.tied = (!wins) & (best.tied | (count == most));
    best.quiet = (wins & quiet) | (best.quiet & !wins);
    most = max(most, count);
  }
  return best;
}

/// Leaves in plan.subset the readings that agree with `fit` once their noise is taken off, and NaN
/// for the others. `fit` becomes a function of those alone, whatever rounding it came with.
template <class Team>
TILEFIT_INLINE Factor<typename Team::V> polish(Team& t, typename Team::V* fit, typename Team::V cut,
                                               typename Team::V tolerance) {
  using V = typename Team::V;
  V* clean = t.at(t.plan.subset);
  V* residual = t.at(t.plan.residual);
  settle(t, clean, fit, cut, tolerance, {0.25F, 4, 24});
  t.residuals(clean, fit, residual);
  for (const int i : t.share(t.readings())) {
    clean[i] = select(abs(residual[i]) <= tolerance, clean[i], V(kNan));
  }
  for (const int k : t.share(t.terms())) fit[k] = V(0);
  t.sync();
  return settle(t, clean, fit, V(kHuge<Team>), V(kHuge<Team>), {1, 1, 5});
}

/// The candidate becomes the answer if more readings agree with it than with the answer so far.
template <class Team>
TILEFIT_STAGE void confirm(Team& t) {
  using V = typename Team::V;
  const int terms = t.terms();
  V* values = t.at(t.plan.values);
  V* residual = t.at(t.plan.residual);
  V* clean = t.at(t.plan.subset);
  V* fit = t.at(t.plan.fit);
  V* best = t.at(t.plan.best);
  t.load(values);
  load_fit(t, t.batch.rivals, fit);
  load_fit(t, t.batch.coefficients, best);
  const V spacing = t.gather([&](int lane) {
    return level_spacing(t.params, state_of(t, lane)) / state_of(t, lane).unit;
  });
  const Levels<V> levels{spacing, V(1) / spacing, V(t.params.levels - 1)};
  const V widest = t.params.levels > 1 ? spacing * V(0.2) : V(kHuge<Team>);
  const V tolerance = min(widest, t.gather([&](int lane) {
    const TileState& state = state_of(t, lane);
    double size = 0;
    for (int k = 0; k < terms; ++k) size += ::fabs(t.batch.rivals[t.tile(lane) * terms + k]);
    // A candidate through wild readings must not widen its own tolerance.
    size = ::fmin(size, ::fabs(state.centre) + 1e3 * state.spread);
    return level_tolerance(t.batch, t.params, size) / state.unit;
  }));
  const V cut = min(widest, fused(opening_cut(t, false), V(2e-5), tolerance * V(100)));

  t.residuals(values, fit, residual);
  const Shift<Team> shift = best_shift(t, levels, cut);
  for (const int i : t.share(t.readings())) {
    clean[i] = values[i] - levels.noise_nearest(residual[i] - shift.by);
  }
  if (t.leader()) fit[0] = fit[0] + shift.by;
  t.sync();
  const Factor<V> factor = polish(t, fit, cut, tolerance);
  const V exposure = exposure_of(t, factor);
  t.residuals(clean, fit, residual);
  const V count = tally(t, residual, tolerance, V(0)).plausible;
  t.residuals(clean, best, residual);
  const auto same = tally(t, residual, tolerance + tolerance, V(0)).plausible >= count;

  const V kept = t.gather([&](int lane) { return state_of(t, lane).kept; });
  const V needed =
      t.gather([&](int lane) { return quota(t.params.inliers, state_of(t, lane).present); });
  const auto wins = (count >= needed) & (count > kept);
  const auto ties = (count >= needed) & (count == kept) & !same;
  const auto twins = (shift.tied | marked(t, kCandidateTied)) & !shift.quiet;
  store_fit(t, fit, t.batch.coefficients, wins);
  update_states(t, [&](TileState& state, int lane) {
    state.marks &= ~(kHasCandidate | kCandidateTied);
    if (lane_of(ties, lane)) state.marks |= kTied;
    if (!lane_of(wins, lane)) return;
    state.kept = static_cast<Index>(lane_of(count, lane));
    state.rank = static_cast<std::int32_t>(lane_of(factor.rank, lane));
    state.exposure = static_cast<float>(lane_of(exposure, lane));
    state.marks &= ~(kHasNoAnswer | kNeedsMinimax);
    set_mark(state, kTied, lane_of(twins, lane));
    // A second answer would need every rejected reading, and this many more in common.
    const Index lead = 2 * state.kept - state.present;
    const Index common = Index{t.params.levels > 1 ? 2 : 1} * state.rank;
    const bool certain = lead >= common && 8 * lead > state.present;
    set_mark(state, kInDoubt, !certain);
    if (certain) state.marks &= ~kUndecoded;
  });
}
