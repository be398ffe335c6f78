// A team's working memory, and moving a tile's state in and out of it.

constexpr int kSample = 32;

/// One thread's part of a loop.
struct Share {
  int at, stop, stride;
  TILEFIT_INLINE int operator*() const { return at; }
  TILEFIT_INLINE void operator++() { at += stride; }
  TILEFIT_INLINE bool operator!=(const Share& /*end*/) const { return at < stop; }
  [[nodiscard]] TILEFIT_INLINE Share begin() const { return *this; }
  [[nodiscard]] TILEFIT_INLINE Share end() const { return *this; }
};

/// Where each array starts, counted in V. K is the number of terms.
struct ScratchPlan {
  Index values, residual, subset, leading;  // one entry for each reading
  Index moments;
  Index gram;  // (K + 1) x K: the Cholesky factor, then the right-hand side
  Index pivots;
  Index step, fit, best, rival;                              // K + 1 each
  Index directions;                                          // (K + 1) x (K + 1)
  Index row, alpha, cost, blame, reading, moved, unit_move;  // K + 1 each, for the exchange
  Index table;                                               // kAxes x functions
  Index sample;
  Index size;
};

/// Whole runs of 16, and at least one: a sweep reads a run even of a tile that has no readings.
TILEFIT_SHARED Index padded_readings(Index readings) {
  return readings > 0 ? (readings + 15) / 16 * 16 : 16;
}

TILEFIT_SHARED ScratchPlan plan_scratch(const BasisView& basis, Index readings, Stage stage) {
  const Index k = basis.terms + 1;
  const Index n = stage == Stage::kSurvey ? 0 : padded_readings(readings);
  Index next = 0;
  const auto take = [&](Index count) { return (next += count) - count; };
  ScratchPlan p{};
  p.moments = take(basis.moments.size);
  p.gram = take(k * basis.terms);
  p.pivots = take(k);
  p.step = take(k);
  p.fit = take(k);
  p.best = take(k);
  p.rival = take(k);
  p.directions = take(k * k);
  p.row = take(k);
  p.alpha = take(k);
  p.cost = take(k);
  p.blame = take(k);
  p.reading = take(k);
  p.moved = take(k);
  p.unit_move = take(k);
  p.table = take(Index{kAxes} * basis.functions);
  p.sample = take(kSample);
  p.values = take(n);
  p.residual = take(n);
  p.subset = take(stage == Stage::kEstimate ? 0 : n);
  p.leading = take(stage == Stage::kSearch ? n : 0);
  p.size = next;
  return p;
}

template <class Team>
constexpr bool kInFloat = sizeof(typename Team::Real) == 4;

/// A cut-off that every finite residual passes.
template <class Team>
constexpr
    typename Team::Real kHuge = static_cast<typename Team::Real>(kInFloat<Team> ? 1e18 : 1e150);

template <class Team>
TILEFIT_INLINE TileState& state_of(Team& t, int lane) {
  return t.batch.states[t.tile(lane)];
}

template <class Team>
TILEFIT_INLINE typename Team::M marked(Team& t, std::uint32_t mark) {
  using V = typename Team::V;
  return t.gather([&](int lane) { return (state_of(t, lane).marks & mark) != 0 ? 1.0 : 0.0; }) >
         V(0);
}

/// Runs `write(state, lane)` once for each tile, after all threads have finished reading.
template <class Team, class Write>
TILEFIT_INLINE void update_states(Team& t, Write write) {
  t.sync();
  if (t.leader()) {
    for (int lane = 0; lane < t.count(); ++lane) write(state_of(t, lane), lane);
  }
  t.sync();
}

TILEFIT_INLINE void set_mark(TileState& state, std::uint32_t mark, bool on) {
  state.marks = on ? state.marks | mark : state.marks & ~mark;
}

template <class Team>
TILEFIT_INLINE void load_fit(Team& t, const double* from, typename Team::V* fit) {
  const int terms = t.terms();
  const typename Team::V scale = t.gather([&](int lane) { return 1 / state_of(t, lane).unit; });
  for (const int k : t.share(terms)) {
    fit[k] = scale * t.gather([&](int lane) {
      return from[t.tile(lane) * terms + k] - (k == 0 ? state_of(t, lane).centre : 0);
    });
  }
  t.sync();
}

template <class Team>
TILEFIT_INLINE void store_fit(Team& t, const typename Team::V* fit, double* to,
                              typename Team::M where) {
  const int terms = t.terms();
  for (int lane = 0; lane < t.count(); ++lane) {
    if (!lane_of(where, lane)) continue;
    const TileState& state = state_of(t, lane);
    for (const int k : t.share(terms)) {
      to[t.tile(lane) * terms + k] =
          lane_of(fit[k], lane) * state.unit + (k == 0 ? state.centre : 0);
    }
  }
  t.sync();
}

template <class Team>
TILEFIT_INLINE void copy_where(Team& t, typename Team::M where, const typename Team::V* from,
                               typename Team::V* to, int count) {
  for (const int i : t.share(count)) to[i] = select(where, from[i], to[i]);
  t.sync();
}

/// A bound on the rounding error of a residual from `fit`.
template <class Team>
TILEFIT_INLINE typename Team::V rounding_margin(Team& t, const typename Team::V* fit) {
  using V = typename Team::V;
  if (!kInFloat<Team>) return V(0);  // the unit has room for double's errors
  V size = V(0);
  for (int k = 0; k < t.terms(); ++k) size = size + abs(fit[k]);
  return fused(size, V(4e-7), V(2e-5));
}
