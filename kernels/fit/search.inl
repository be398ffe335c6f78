// Stage 2: restart the estimate from parts of the tile, and keep the best answer and its rival.

/// Copies as many seeded readings as there are terms to `subset`, which is otherwise NaN.
template <class Team>
TILEFIT_INLINE void draw_subset(Team& t, const Start& start, const typename Team::V* values,
                                typename Team::V* subset) {
  for (int lane = 0; t.leader() && lane < Team::kLanes; ++lane) {
    const auto n = static_cast<std::uint64_t>(t.batch.readings(t.tile(lane)));
    std::uint64_t random = mix(t.params.seed + start.stream);
    const int terms = t.batch.basis.terms;
    for (int drawn = 0, tries = 0; n > 0 && drawn < terms && tries < 32 * terms; ++tries) {
      random = mix(random);
      const std::uint64_t i = ((random >> 32U) * n) >> 32U;
      const double value = lane_of(values[i], lane);
      if (!is_finite(value) || is_finite(lane_of(subset[i], lane))) continue;
      set_lane(subset[i], lane, value);
      ++drawn;
    }
  }
  t.sync();
}

/// Fills plan.subset with the readings from which a start begins.
template <class Team>
TILEFIT_STAGE void choose_subset(Team& t, const Start& start, typename Team::V centre) {
  using V = typename Team::V;
  const V* values = t.at(t.plan.values);
  const V* leading = t.at(t.plan.leading);
  V* subset = t.at(t.plan.subset);
  const auto take = [&](auto chosen) {
    for (const int i : t.share(t.readings())) subset[i] = select(chosen(i), values[i], V(kNan));
    t.sync();
  };
  const V sign = V(start.sign);
  switch (start.kind) {
    case Start::kEverything:
      return take([&](int) { return V(0) < V(1); });
    case Start::kSideOfFit:
      return take([&](int i) { return leading[i] * sign >= V(0); });
    case Start::kSideOfCentre:
      return take([&](int i) { return (values[i] - centre) * sign >= V(0); });
    case Start::kRejected:
      return take([&](int i) { return abs(leading[i]) > V(t.params.reach); });
    case Start::kHalfTile:
      return take([&](int i) {
        V along = V(0);
        for (int a = 0; a < t.dims(); ++a)
          along = fused(V(start.direction[a]), t.coordinate(i, a), along);
        return along <= V(start.offset);
      });
    case Start::kRandomSubset:
      take([&](int) { return V(1) < V(0); });
      return draw_subset(t, start, values, subset);
  }
}

template <class V>
struct Score {
  V points;  // about the readings that the minimax stage could keep
  V count;   // plausible readings
  V shared;  // those of them that the leading fit has too
};

template <class Team>
TILEFIT_STAGE Score<typename Team::V> score(Team& t, const typename Team::V* residual,
                                            const typename Team::V* leading,
                                            typename Team::V reach) {
  using V = typename Team::V;
  Score<V> sum{V(0), V(0), V(0)};
  const V one = V(1);
  const V outer = V(16);
  V trail = V(0);
  for (const int i : t.share(t.readings())) {
    const V size = abs(residual[i]);
    const auto plausible = size <= reach;
    // Full credit to 1.1 delta and none past 1.6; a slight slope prefers the closer of two fits.
    const V credit = min(minus_product(size, V(0.002), one), minus_product(size, V(2), V(3.2)));
    sum.points = add_if(size < V(1.6), sum.points, credit);
    trail = add_if(size < outer, trail, one);
    sum.count = add_if(plausible, sum.count, one);
    sum.shared = add_if(plausible & (abs(leading[i]) <= reach), sum.shared, one);
  }
  sum = {t.sum(sum.points), t.sum(sum.count), t.sum(sum.shared)};
  // A fit that is bent into a block of faults may keep a few readings more than the true one, but
  // it leaves a trail of near misses on its way there. The charge for them decides close contests.
  sum.points = sum.points - min((t.sum(trail) - sum.count) * V(2.5), sum.points * V(0.2));
  return sum;
}

/// Fits the start's subset robustly, then lets the fit grow over the whole tile.
template <class Team>
TILEFIT_STAGE void run_start(Team& t, const Start& start, typename Team::V* fit) {
  using V = typename Team::V;
  const V reach = V(t.params.reach);
  const V centre = t.gather([&](int lane) {
    const TileState& state = state_of(t, lane);
    const double shift = start.other_survey ? (state.other_centre - state.centre) / state.unit : 0;
    return ::fabs(shift) < kHuge<Team> ? shift : 0;
  });
  choose_subset(t, start, centre);
  for (const int k : t.share(t.terms())) fit[k] = k == 0 ? centre : V(0);
  t.sync();
  const V* readings = t.at(t.plan.subset);
  V cut = V(kHuge<Team>);
  V floor = cut;
  Schedule schedule{1, 1, kInFloat<Team> ? 1 : 2};
  if (start.kind != Start::kRandomSubset) {
    const bool gentle = start.shrink > 0.6F;
    // One side of the centre, or the rejected readings, may lie well outside the usual spread.
    cut = opening_cut(t, start.other_survey) * V(start.kind == Start::kRejected ? 8 : 1);
    floor = reach;
    schedule = {start.shrink, gentle ? 2.5F : 1.3F, (gentle ? 16 : 5) * (kInFloat<Team> ? 1 : 3)};
  }
  // One call serves both rounds, since a device would inline each.
  TILEFIT_KEEP_LOOP
  for (int round = 0; round < 2; ++round) {
    settle(t, readings, fit, cut, floor, schedule);
    readings = t.at(t.plan.values);
    cut = reach * V(1.5);
    floor = reach;
    schedule = {0.7F, 100, 5};
  }
}

template <class Team>
TILEFIT_STAGE void search(Team& t, const Step& step) {
  using V = typename Team::V;
  const int terms = t.terms();
  V* values = t.at(t.plan.values);
  V* residual = t.at(t.plan.residual);
  V* leading = t.at(t.plan.leading);
  V* fit = t.at(t.plan.fit);
  V* best = t.at(t.plan.best);
  V* rival = t.at(t.plan.rival);
  const V reach = V(t.params.reach);
  const auto always = V(0) < V(1);
  t.load(values);
  load_fit(t, t.batch.coefficients, best);
  t.residuals(values, best, leading);

  Score<V> lead = score(t, leading, leading, reach);
  V rival_points = t.gather([&](int lane) { return state_of(t, lane).rival_score; });
  V confirmations = t.gather([&](int lane) { return state_of(t, lane).confirmations; });
  auto new_rival = !always;
  for (int s = 0; s < step.starts; ++s) {
    // These wait in memory, as a device has no registers to spare while a start runs.
    V* parked = t.at(t.plan.sample);
    if (t.leader()) {
      parked[0] = lead.points;
      parked[1] = lead.count;
      parked[2] = rival_points;
      parked[3] = confirmations;
    }
    run_start(t, t.starts_of(step)[s], fit);
    lead.points = parked[0];
    lead.count = parked[1];
    rival_points = parked[2];
    confirmations = parked[3];
    if (step.on_rival) {
      store_fit(t, fit, t.batch.rivals, always);
      return update_states(t, [&](TileState& state, int) { state.marks |= kHasRival; });
    }
    t.residuals(values, fit, residual);
    const Score<V> found = score(t, residual, leading, reach);
    const auto same = found.shared >= V(0.995) * max(found.count, lead.count);
    const auto wins = found.points > lead.points;
    const auto displaces = wins & !same;
    const auto second = (!(wins | same)) & (found.points > rival_points);
    confirmations = select(displaces, V(1), add_if(same, confirmations, V(1)));
    rival_points = select(displaces, lead.points, select(second, found.points, rival_points));
    new_rival = new_rival | displaces | second;
    for (const int k : t.share(terms)) {
      rival[k] = select(displaces, best[k], select(second, fit[k], s == 0 ? V(0) : rival[k]));
      best[k] = select(wins, fit[k], best[k]);
    }
    t.sync();
    if (t.any(wins)) copy_where(t, wins, residual, leading, t.readings());
    lead.points = select(wins, found.points, lead.points);
    lead.count = select(wins, found.count, lead.count);
  }

  store_fit(t, rival, t.batch.rivals, new_rival);
  const auto close = (rival_points > V(0)) & (rival_points >= fused(lead.points, V(0.97), V(-1)));
  update_states(t, [&](TileState& state, int lane) {
    state.rival_score = static_cast<float>(lane_of(rival_points, lane));
    state.confirmations = static_cast<std::int32_t>(lane_of(confirmations, lane));
    set_mark(state, kHasRival, lane_of(close, lane));
  });
  const Factor<V> factor = settle(t, values, best, reach, reach, {1, 1, 12});
  triage(t, best, factor, kNeedsSearch, step.confirmations);
}

/// After the minimax stage: the rival takes over if it keeps more readings, and ties the tile if
/// it keeps as many, at most half of them the same.
template <class Team>
TILEFIT_STAGE void duel(Team& t) {
  using V = typename Team::V;
  V* values = t.at(t.plan.values);
  V* best = t.at(t.plan.best);
  V* rival = t.at(t.plan.rival);
  V* ours = t.at(t.plan.subset);
  V* theirs = t.at(t.plan.residual);
  t.load(values);
  load_fit(t, t.batch.coefficients, best);
  load_fit(t, t.batch.rivals, rival);
  t.residuals(values, best, ours);
  t.residuals(values, rival, theirs);
  const V margin = rounding_margin(t, rival);
  const V kept = score(t, ours, ours, V(1) + rounding_margin(t, best)).count;
  const Score<V> other = score(t, theirs, ours, V(1) - margin);
  const V bound = tally(t, theirs, V(1) + margin, margin).bound + margin;
  const auto wins = other.count > kept;
  const auto ties = (other.count >= kept) & (other.shared + other.shared <= kept);
  update_states(t, [&](TileState& state, int lane) {
    state.marks &= ~kNeedsDuel;
    if (lane_of(wins, lane)) {
      const Index first = t.tile(lane) * t.batch.basis.terms;
      for (int k = 0; k < t.batch.basis.terms; ++k)
        t.batch.coefficients[first + k] = t.batch.rivals[first + k];
      state.bound = lane_of(bound, lane) * state.unit;
      state.marks &= ~kTied;
    } else if (lane_of(ties, lane)) {
      state.marks |= kTied;
    }
  });
}
