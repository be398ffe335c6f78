// Stage 1: least squares on the readings within a cut-off that shrinks to Params::reach.

struct Schedule {
  float shrink;  // the cut-off falls by at least this factor a pass
  float width;   // and to at most this many times the kept readings' rms residual
  int passes;
};

/// Improves `fit` on `values` until the set of readings within `floor` stops changing.
template <class Team>
TILEFIT_STAGE Factor<typename Team::V> settle(Team& t, const typename Team::V* values,
                                              typename Team::V* fit, typename Team::V cut,
                                              typename Team::V floor, Schedule schedule) {
  using V = typename Team::V;
  const V* step = t.at(t.plan.step);
  auto moving = V(0) < V(1);
  V passes_at_floor = V(0);
  cut = max(cut, floor);
  for (int pass = 1;; ++pass) {
    const V squares = t.moments(values, fit, cut);
    const Factor<V> factor = t.solve();
    const auto at_floor = cut <= floor;
    passes_at_floor = passes_at_floor + keep_if(at_floor, V(1));
    // A step solves for the residuals, so further passes also refine an ill-conditioned solution.
    const V enough = V(2e-3) * select(passes_at_floor > V(3), V(1), min(squares, V(1)));
    moving =
        moving & !(at_floor & (factor.gain <= enough)) & (passes_at_floor < V(t.params.patience));
    const bool last = pass == schedule.passes || !t.any(moving);
    // A finished tile repeats its last pass unchanged, and takes that step with the others.
    for (const int k : t.share(t.terms()))
      fit[k] = fit[k] + (last ? step[k] : keep_if(moving, step[k]));
    t.sync();
    if (last) return factor;
    const V left = max(squares - factor.gain, squares * V(kInFloat<Team> ? 1e-5 : 1e-12));
    const V rms = sqrt(left / max(factor.count - factor.rank, V(1)));
    cut = select(moving, max(floor, min(cut * V(schedule.shrink), rms * V(schedule.width))), cut);
  }
}

template <class V>
struct Tally {
  V present;
  V kept;       // certainly within delta
  V plausible;  // within reach
  V nearby;     // within twice that
  V bound;      // the largest plausible residual
};

template <class Team>
TILEFIT_STAGE Tally<typename Team::V> tally(Team& t, const typename Team::V* residual,
                                            typename Team::V reach, typename Team::V margin) {
  using V = typename Team::V;
  Tally<V> sum{V(0), V(0), V(0), V(0), V(0)};
  const V one = V(1);
  const V inside = one - margin;
  const V ring = reach * V(2.4);
  for (const int i : t.share(t.readings())) {
    const V size = abs(residual[i]);
    const auto plausible = size <= reach;
    sum.present = add_if(size >= V(0), sum.present, one);
    sum.kept = add_if(size <= inside, sum.kept, one);
    sum.plausible = add_if(plausible, sum.plausible, one);
    sum.nearby = add_if(size <= ring, sum.nearby, one);
    sum.bound = max(sum.bound, keep_if(plausible, size));
  }
  return {t.sum(sum.present), t.sum(sum.kept), t.sum(sum.plausible), t.sum(sum.nearby),
          t.largest(sum.bound)};
}

template <class Team>
TILEFIT_INLINE typename Team::V reach_of(Team& t) {
  return typename Team::V(t.params.keep_all ? kHuge<Team> : t.params.reach);
}

/// Saves a settled fit and marks what the tile still needs. `stage` is the mark of the stage that
/// made it, which stays on a tile that must do that stage again in double.
template <class Team>
TILEFIT_STAGE void triage(Team& t, const typename Team::V* fit,
                          const Factor<typename Team::V>& factor, std::uint32_t stage,
                          int confirmations) {
  using V = typename Team::V;
  const V exposure = exposure_of(t, factor);
  const V margin = rounding_margin(t, fit);
  V* residual = t.at(t.plan.residual);
  t.residuals(t.at(t.plan.values), fit, residual);
  const Tally<V> seen = tally(t, residual, reach_of(t), margin);

  // A fit that is bent through faults leaves readings just out of reach, as its error grows
  // smoothly. A clear gap around a well-determined majority leaves no room for a better one.
  const auto rejects =
      (seen.plausible < seen.present) & (seen.plausible >= seen.present * V(t.params.hopeless));
  const auto minority = seen.plausible < seen.present * V(t.params.quorum);
  // With few readings for each term, a bent fit can step over the gap.
  const V tolerated = max(V(0.13), seen.present * V(0.013 / t.batch.basis.terms));
  const auto crowded = seen.present - seen.plausible > seen.present * tolerated;
  const auto trail = seen.nearby > seen.plausible;
  const auto room = rejects & (minority | crowded | trail | (exposure > V(t.params.loose)));
  const auto coarse = beyond_float<Team>(factor, margin) & (seen.present > V(0));
  store_fit(t, fit, t.batch.coefficients, margin < V(kHuge<Team>));
  update_states(t, [&](TileState& state, int lane) {
    state.exposure = static_cast<float>(lane_of(exposure, lane));
    state.rank = static_cast<std::int32_t>(lane_of(factor.rank, lane));
    state.bound = (lane_of(seen.bound, lane) + lane_of(margin, lane)) * state.unit;
    // With many readings for each term, a clear gap around a majority is no chance.
    const bool ample = lane_of(seen.present, lane) >= 20 * t.batch.basis.terms;
    const int needed = lane_of(trail, lane) ? confirmations : (ample ? 1 : 3);
    const bool confirmed =
        confirmations > 0 && !lane_of(minority, lane) && state.confirmations >= needed;
    state.marks &= ~kNeedsEstimate;
    set_mark(state, kNeedsSearch, lane_of(room, lane) && !confirmed);
    set_mark(state, kNeedsMinimax, lane_of(seen.kept, lane) < lane_of(seen.plausible, lane));
    set_mark(state, kHasRejects, lane_of(seen.kept, lane) < lane_of(seen.present, lane));
    if (lane_of(coarse, lane)) state.marks |= kNeedsDouble | stage;
  });
}

/// The cut-off around a constant that takes in nearly all of a tile's honest readings.
template <class Team>
TILEFIT_INLINE typename Team::V opening_cut(Team& t, bool other_survey) {
  return t.gather([&](int lane) {
    const TileState& state = state_of(t, lane);
    const double cut = 5 * (other_survey ? state.other_spread : state.spread) / state.unit;
    return cut < kHuge<Team> ? cut : double{kHuge<Team>};
  });
}

template <class Team>
TILEFIT_STAGE void estimate(Team& t) {
  using V = typename Team::V;
  V* values = t.at(t.plan.values);
  V* fit = t.at(t.plan.fit);
  t.load(values);
  V cut = opening_cut(t, false);
  if (t.params.from_given) {
    load_fit(t, t.batch.coefficients, fit);
    cut = V(4) * reach_of(t);
  } else {
    for (const int k : t.share(t.terms())) fit[k] = V(0);
    t.sync();
  }
  const Factor<V> factor =
      settle(t, values, fit, cut, reach_of(t), {0.5F, 1.7F, kInFloat<Team> ? 20 : 40});
  triage(t, fit, factor, kNeedsEstimate, 0);
}
