// Stage 3: move a least-squares fit until as many of its plausible readings as possible are within
// delta.

/// Makes plan.fit the least-squares fit of plan.subset, with its residuals in plan.residual.
template <class Team>
TILEFIT_INLINE Factor<typename Team::V> refit_subset(Team& t, typename Team::M where,
                                                     typename Team::V& rms) {
  using V = typename Team::V;
  V* fit = t.at(t.plan.fit);
  const V* subset = t.at(t.plan.subset);
  const V squares = t.moments(subset, fit, V(kHuge<Team>));
  const Factor<V> factor = t.solve();
  for (const int k : t.share(t.terms())) fit[k] = add_if(where, fit[k], t.at(t.plan.step)[k]);
  t.sync();
  t.residuals(subset, fit, t.at(t.plan.residual));
  rms = sqrt(max(squares - factor.gain, V(0)) / max(factor.count, V(1)));
  return factor;
}

template <class Team>
TILEFIT_STAGE void minimax(Team& t, const Step& step) {
  using V = typename Team::V;
  const int terms = t.terms();
  V* values = t.at(t.plan.values);
  V* residual = t.at(t.plan.residual);
  V* subset = t.at(t.plan.subset);
  V* fit = t.at(t.plan.fit);
  V* best = t.at(t.plan.best);
  double* saved = step.on_rival ? t.batch.rivals : t.batch.coefficients;
  t.load(values);
  load_fit(t, saved, fit);
  for (const int k : t.share(terms)) best[k] = fit[k];
  t.sync();
  const V margin = rounding_margin(t, fit);

  // Each attempt that fails admits fewer readings to the next. One that succeeds after giving up
  // some is repeated from the least-squares fit of those that it kept.
  V reach = reach_of(t);
  auto open = V(0) < V(1);
  auto solved = !open;
  auto coarse = !open;
  V to_beat = V(0);
  const int attempts = step.drops > 0 ? 7 : 1;
  for (int attempt = 0; attempt < attempts && t.any(open); ++attempt) {
    t.residuals(values, fit, residual);
    V inside = V(0);
    for (const int i : t.share(t.readings())) {
      const V size = abs(residual[i]);
      const V admitted = select(size <= reach, values[i], V(kNan));
      subset[i] = attempt == 0 ? admitted : select(solved, subset[i], admitted);
      inside = add_if(size <= V(1), inside, V(1));
    }
    t.sync();
    if (attempt == 0) to_beat = t.sum(inside);

    V rms = V(0);
    const Factor<V> factor = refit_subset(t, open, rms);
    // Stopping short of delta leaves room to round the coefficients. The rms residual of least
    // squares is a lower bound on the optimum.
    Goal<V> goal{V(0.99),
                 V(0.998) - margin,
                 V(1) + margin,
                 keep_if(!solved, V(step.drops)),
                 12 * t.batch.basis.terms + 40 + 6 * step.drops,
                 step.to_optimum && t.params.bounded};
    if (step.to_optimum) {
      goal.floor = rms * V(0.99);
      goal.enough = V(-1);
      goal.pivots *= 16;
    }
    const Outcome<Team> outcome = exchange(t, open, factor.count, goal);
    for (const int k : t.share(terms))
      best[k] = select(outcome.solved, fit[k] + t.at(t.plan.moved)[k], best[k]);
    t.sync();
    coarse = coarse | (open & beyond_float<Team>(factor, margin));
    if (kInFloat<Team>) coarse = coarse | (outcome.solved & (outcome.level > V(1) - margin));
    open = open & !coarse & ((outcome.solved & outcome.dropped) | !(outcome.solved | solved));
    solved = solved | outcome.solved;
    reach = fused(reach, V(0.5), V(0.5));
  }

  t.residuals(values, best, residual);
  const Tally<V> seen = tally(t, residual, V(1) + margin, margin);
  const auto better =
      solved & !coarse & ((seen.plausible >= to_beat) | (V(step.to_optimum ? 1 : 0) > V(0)));
  store_fit(t, best, saved, better);
  update_states(t, [&](TileState& state, int lane) {
    if (lane_of(coarse, lane)) {
      state.marks |= kNeedsDouble;
    } else if (step.on_rival) {
      state.marks = (state.marks & ~kHasRival) | kNeedsDuel;
    } else {
      state.marks &= ~kNeedsMinimax;
      const bool measured = lane_of(better, lane) || !lane_of(solved, lane);
      state.bound = (measured ? lane_of(seen.bound, lane) + lane_of(margin, lane) : 1) * state.unit;
    }
  });
}
