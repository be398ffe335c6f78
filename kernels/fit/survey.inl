// Before any fit: a centre and a spread that wild values cannot move, from a sample of each tile.

/// Sorts the team's kSample entries with a bitonic network, from its round <kRun, kGap> on.
template <int kRun = 2, int kGap = 1, class Team>
TILEFIT_INLINE void sort_sample(Team& t, typename Team::V* sample) {
  using V = typename Team::V;
  for (const int pair : t.share(kSample / 2)) {
    const int i = 2 * pair - (pair & (kGap - 1));
    const int j = kGap == kRun / 2 ? i ^ (kRun - 1) : i + kGap;
    const V a = sample[i];
    const V b = sample[j];
    sample[i] = min(a, b);
    sample[j] = max(a, b);
  }
  t.sync();
  if constexpr (kGap > 1) {
    sort_sample<kRun, kGap / 2>(t, sample);
  } else if constexpr (kRun < kSample) {
    sort_sample<2 * kRun, kRun>(t, sample);
  }
}

/// One reading from each 32nd of the tile, at an offset that keeps them off any one column.
TILEFIT_INLINE Index sampled_reading(int k, Index readings) {
  return ((k * 32 + (k * 13 + 16) % 32) * readings) >> 10;
}

/// Fills one lane of the sample from a tile with many gaps: evenly, from the readings it has.
template <class Team>
TILEFIT_INLINE void sample_sparse_tile(Team& t, int lane, typename Team::V* sample) {
  const BatchView& batch = t.batch;
  const Index first = batch.offsets[t.tile(lane)];
  const Index last = batch.offsets[t.tile(lane) + 1];
  Index present = 0;
  for (Index i = first; i < last; ++i) present += is_finite(batch.read(batch.trusted, i)) ? 1 : 0;
  int filled = 0;
  Index seen = 0;
  for (Index i = first; i < last; ++i) {
    const double value = batch.read(batch.trusted, i);
    if (!is_finite(value)) continue;
    ++seen;
    while (filled < kSample && (2 * filled + 1) * present < seen * 2 * kSample) {
      set_lane(sample[filled++], lane, value);
    }
  }
  while (filled < kSample) set_lane(sample[filled++], lane, 0.0);
}

/// Replaces the missing readings in one lane of the sample.
template <class Team>
TILEFIT_STAGE void mend_sample(Team& t, int lane, typename Team::V* sample) {
  const Index first = t.batch.offsets[t.tile(lane)];
  const Index n = t.batch.readings(t.tile(lane));
  for (int k = 0; k < kSample; ++k) {
    Index i = sampled_reading(k, n);
    for (int tries = 0; !is_finite(lane_of(sample[k], lane)); ++tries) {
      if (tries == 6 || n <= kSample) return sample_sparse_tile(t, lane, sample);
      i += n / 7 + 1;  // far, since gaps come in runs
      if (i >= n) i -= n;
      set_lane(sample[k], lane, t.batch.read(t.batch.trusted, first + i));
    }
  }
}

template <class From, class Team>
TILEFIT_INLINE void draw_sample(Team& t, typename Team::V* sample) {
  using V = typename Team::V;
  for (int lane = 0; lane < Team::kLanes; ++lane) {
    const From* values = static_cast<const From*>(t.batch.trusted) + t.batch.offsets[t.tile(lane)];
    const Index n = t.batch.readings(t.tile(lane));
    for (const int k : t.share(kSample))
      set_lane(sample[k], lane, n > kSample ? values[sampled_reading(k, n)] : kNan);
  }
  t.sync();
  V poison = V(0);
  for (const int k : t.share(kSample)) poison = poison + sample[k] * V(0);
  poison = t.sum(poison);
  for (int lane = 0; lane < Team::kLanes; ++lane) {
    if (t.leader() && !is_finite(lane_of(poison, lane))) mend_sample(t, lane, sample);
  }
  t.sync();
}

template <class Team>
TILEFIT_STAGE void survey(Team& t) {
  using V = typename Team::V;
  V* sample = t.at(t.plan.sample);
  if (t.batch.is_double) {
    draw_sample<double>(t, sample);
  } else {
    draw_sample<float>(t, sample);
  }
  sort_sample(t, sample);

  constexpr int kHalf = kSample / 2;
  const V median = sample[kHalf];
  V deviation = median - sample[0];
  for (int i = 1; i < kHalf; ++i) {
    deviation = min(deviation, max(median - sample[i], sample[i + kHalf] - median));
  }
  // With many wild values, half of a sample is wild now and then. Its densest quarter is not.
  // A stuck sensor makes a quarter of no width, which says nothing about the honest spread.
  constexpr int kQuarter = kSample / 4;
  V width = V(kInfinity);
  V dense = median;
  for (int i = 0; i + kQuarter <= kSample; ++i) {
    const V here = sample[i + kQuarter - 1] - sample[i];
    const auto better = (here < width) & (here > V(0));
    width = select(better, here, width);
    dense = select(better, sample[i + kQuarter / 2], dense);
  }
  const auto doubtful = deviation > V(100) * max(width, V(t.params.delta));
  const V dense_spread = min(V(4) * width, deviation);
  const V centre = select(doubtful, dense, median);
  const V spread = select(doubtful, dense_spread, deviation);
  const V other_centre = select(doubtful, median, dense);
  const V other_spread = select(doubtful, deviation, dense_spread);

  update_states(t, [&](TileState& state, int lane) {
    const double delta = t.params.delta;
    state = TileState{};
    state.centre = lane_of(centre, lane);
    state.spread = lane_of(spread, lane);
    state.other_centre = lane_of(other_centre, lane);
    state.other_spread = lane_of(other_spread, lane);
    state.unit = delta + Allowance{}.at(delta, ::fabs(state.centre), state.spread) / 2;
    state.rank = -1;
    state.marks = kAnyTile | kNeedsEstimate;
    const bool float_will_do = state.spread < 2000 * delta && delta > 1e-30 && delta < 1e30;
    set_mark(state, kNeedsDouble, t.params.always_double || !float_will_do);
  });
}
