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

/// Where each small array starts, counted in V. K is the number of terms.
struct ScratchPlan {
  /// The arrays with an entry for each reading, which a team keeps where it sees fit.
  enum ReadingArray { values, residual, subset, leading };

  int moments;
  int gram;  // (K + 1) x K: the Cholesky factor, then the right-hand side
  int pivots;
  int step, fit, best, rival;                              // K + 1 each
  int directions;                                          // (K + 1) x (K + 1)
  int row, alpha, cost, blame, reading, moved, unit_move;  // K + 1 each, for the exchange
  int table;                                               // kAxes x functions
  int sample;
  int size;
};

/// How many of ScratchPlan::ReadingArray a stage uses.
TILEFIT_SHARED constexpr int reading_arrays(Stage stage) {
  if (stage == Stage::kSurvey) return 0;
  return stage == Stage::kEstimate ? 2 : (stage == Stage::kSearch ? 4 : 3);
}

/// Whole runs of 16, and at least one: a sweep reads a run even of a tile that has no readings.
TILEFIT_SHARED Index padded_readings(Index readings) {
  return readings > 0 ? (readings + 15) / 16 * 16 : 16;
}

TILEFIT_SHARED constexpr ScratchPlan plan_scratch(int terms, int moments, int functions) {
  const int k = terms + 1;
  ScratchPlan p{};
  const auto take = [&](int count) {
    const int start = p.size;
    p.size += (count + 3) / 4 * 4;  // a device loads four numbers at once
    return start;
  };
  p.moments = take(moments);
  p.gram = take(k * terms);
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
  p.table = take(kAxes * functions);
  p.sample = take(kSample);
  return p;
}

TILEFIT_SHARED ScratchPlan plan_scratch(const BasisView& basis) {
  return plan_scratch(basis.terms, basis.moments.size, basis.functions);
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
  const int terms = t.batch.basis.terms;
  const typename Team::V scale = t.gather([&](int lane) { return 1 / state_of(t, lane).unit; });
  for (const int k : t.share(t.terms())) {
    fit[k] = scale * t.gather([&](int lane) {
      if (k >= terms) return 0.0;
      return from[t.tile(lane) * terms + k] - (k == 0 ? state_of(t, lane).centre : 0);
    });
  }
  t.sync();
}

template <class Team>
TILEFIT_INLINE void store_fit(Team& t, const typename Team::V* fit, double* to,
                              typename Team::M where) {
  const int terms = t.batch.basis.terms;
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
