// Links. A link's surprise is its step, less what the slope around it predicts. A cell's spread is
// the usual size of its links' surprises.

template <class V>
TILEFIT_STEP void order(V& a, V& b) {
  const V low = min(a, b);
  b = max(a, b);
  a = low;
}

/// The median of the three slopes before a link and the three after it. Being symmetric, it follows
/// a curve. One that is absent is replaced by its mirror image, or else by the next one in.
template <bool kEven, class V>
TILEFIT_STEP V median_in_line(V (&s)[7]) {
  const V ends = s[0] + s[2] + s[4] + s[6];  // which have every reading
  if (!all_of(is_number(kEven ? ends : ends + s[1] + s[5]))) {
    const auto or_else = [](V a, V b) { return select(abs(a) >= V(0), a, b); };
    for (int k = 0; k < 3; ++k) {
      s[2 - k] = or_else(s[2 - k], or_else(s[4 + k], k > 0 ? s[3 - k] : V(0)));
      s[4 + k] = or_else(s[4 + k], s[2 - k]);
    }
  }
  for (int k = 0; k <= 4; k += 4) {
    order(s[k], s[k + 1]);
    order(s[k + 1], s[k + 2]);
    order(s[k], s[k + 1]);
  }
  for (int k = 0; k < 3; ++k) order(s[k], s[6 - k]);
  return V(0.5) * (max(max(s[0], s[1]), s[2]) + min(min(s[4], s[5]), s[6]));
}

template <class Real>
TILEFIT_STEP Real* surprises_of(const Work<Real>& w, int cell, int direction) {
  return w.surprises + Index{direction} * (w.lattice.cells * kCell + kRow) + cell * kCell;
}

/// A cell's surprises along an axis. A series keeps the predicted steps too, in its last direction.
template <bool kEven, class Real>
TILEFIT_STEP void along_axis(const Work<Real>& w, int c, int a) {
  using V = Pack<Real>;
  const Lattice& lattice = w.lattice;
  const int stride = lattice.stride[a];
  const Spot first = w.cells[c].spot;
  Real* surprises = surprises_of(w, c, a);
  Real* predictions = lattice.dims == 1 ? surprises_of(w, c, lattice.directions - 1) : nullptr;
  for (int b = 0; b < kCell; b += kLanes<Real>) {
    const Spot i = spot_in(lattice, first, b);
    V slopes[7];
    V last = load(w.read + i - 3 * stride);
    for (int k = 0; k < 7; ++k) {
      const V next = load(w.read + i + (k - 2) * stride);
      slopes[k] = next - last;
      last = next;
    }
    const V step = slopes[3];
    V length(1);
    if constexpr (!kEven) {
      int at[kAxes] = {};
      index_of(lattice, i, at);
      const Real* lengths = w.lengths + lattice.ticks[a] + at[a];
      const auto take = [&](const Real* from) { return stride == 1 ? load(from) : V(*from); };
      for (int k = 0; k < 7; ++k)
        slopes[k] = slopes[k] * take(lengths + w.sheet.coordinates.size + k - 3);
      length = take(lengths);
    }
    const V predicted =
        kEven ? median_in_line<true>(slopes) : median_in_line<false>(slopes) * length;
    store(surprises + b, step - predicted);
    if (predictions != nullptr) store(predictions + b, predicted);
  }
}

/// The lengths of the links between a lattice's ticks, and their inverses.
template <class Real>
TILEFIT_PASS void measure_ticks(const Work<Real>& w) {
  const Array<double>& ticks = w.sheet.coordinates;
  for (int a = 0; a < w.lattice.dims; ++a) {
    each(w.lattice.extent[a] + 2 * kMargin - 1, [&](int k) {
      // Readings at about the same time say nothing of the slope.
      constexpr double kShortest = 1e-3;
      const Index at = w.lattice.ticks[a] - kMargin + k;
      const double length =
          scalar::min(::fabs(ticks[at + 1] - ticks[at]) * w.lattice.scale[a], 1e9);
      w.lengths[at] = static_cast<Real>(length);
      w.lengths[ticks.size + at] = static_cast<Real>(length > kShortest ? 1 / length : kNan);
    });
  }
}

/// The root mean square of some surprises, without those far beyond the others. It starts from
/// their geometric mean, which wild ones move little. `least` stands for all that is smaller.
template <int kCount, class Real>
TILEFIT_PASS Real spread_of(const Real* surprises, Real least, int peels = 1) {
  using V = Pack<Real>;
  constexpr Real kGeometricMeanOfNoise = 0.53;
  constexpr Real kFewWild = 0.15;
  V sizes[kCount / kLanes<Real>];
  for (int b = 0; b < kCount; b += kLanes<Real>) sizes[b / kLanes<Real>] = abs(load(surprises + b));
  Real all = 0;
  Real live = 0;
  const auto first_guess = [&](V limit) {
    V links(0);
    V moving(0);
    V logs(0);
    for (const V size : sizes) {
      const auto moves = (size > V(0)) & (size <= limit);
      links = add_if(size <= limit, links, V(1));
      moving = add_if(moves, moving, V(1));
      logs = add_if(moves, logs, rough_log(size));
    }
    all = total(links);
    live = total(moving);
    const auto bits =
        static_cast<std::conditional_t<sizeof(Real) == 4, std::int32_t, std::int64_t>>(
            total(logs) / scalar::max(live, Real{1}));
    Real mean = 0;
    ::memcpy(&mean, &bits, sizeof mean);
    return scalar::max(mean / kGeometricMeanOfNoise, least);
  };
  Real spread = first_guess(V(kInfinity));
  if (all < kFewestLinks) return 0;
  if (live < scalar::max(Real{kLiveShare} * all, Real{0.75 * kFewestLinks})) return least;
  Real before = -1;
  Real guessed_from = all;
  for (int round = 0; round < 3; ++round) {
    V near(0);
    V squares(0);
    const V limit(Real{kTrim} * spread);
    for (const V size : sizes) {
      near = add_if(size <= limit, near, V(1));
      const V kept = keep_if(size <= limit, size);
      squares = fused(kept, kept, squares);
    }
    const Real within = total(near);
    if (within == before) break;
    // Many wild ones have raised the guess, so it is made again without them.
    if (before < 0 && peels-- > 0 && guessed_from - within > kFewWild * live) {
      guessed_from = within;
      round = 0;
      spread = first_guess(limit);
      continue;
    }
    before = within;
    // Beside a logger's steps, a link that does not move is a small surprise like any other.
    const Real counted = spread < 8 * least ? within : within - (all - live);
    spread = scalar::max(Real{kTrimmed} * scalar::sqrt(total(squares) / counted), least);
  }
  return spread;
}

/// The surprises of a run of points, about the slope that most of their links agree on.
TILEFIT_STEP void within_run(const Work<double>& w, int run, double least) {
  constexpr int kMostLinks = kRun * kMostDirections;
  const Lattice& lattice = w.lattice;
  const int dims = lattice.dims;
  const int links = kRun * lattice.directions;
  double surprises[kMostLinks];
  double steps[kMostLinks];
  double runs[kAxes][kMostLinks];
  double used[kMostLinks];
  const Spot first = lattice.origin + run * kRun;
  for (int d = 0, k = 0; d < lattice.directions; ++d) {
    for (Spot i = first; i < first + kRun; ++i, ++k) {
      const Spot j = neighbour(w.sheet, i, d);
      const Spot to = j == 0 ? i : j;
      surprises[k] = w.read[j] - w.read[i];
      steps[k] = j == 0 ? 0 : surprises[k];
      for (int a = 0; a < dims; ++a)
        runs[a][k] = w.places[a * lattice.spots + to] - w.places[a * lattice.spots + i];
    }
  }
  for (int round = 0; round < 2; ++round) {
    const Pack<double> limit(kTrim * (links == kMostLinks
                                          ? spread_of<kMostLinks>(surprises, least)
                                          : spread_of<kRun * kSidesOfPoint>(surprises, least)));
    double gram[kAxes][kAxes] = {};
    double slope[kAxes] = {};
    double unused[kAxes] = {};
    for (int a = 0; a < dims; ++a) {
      for (int k = 0; k < links; k += kLanes<double>)
        store(used + k, keep_if(abs(load(surprises + k)) <= limit, load(runs[a] + k)));
      slope[a] = dot(used, steps, links);
      for (int b = 0; b <= a; ++b) gram[a][b] = dot(used, runs[b], links);
    }
    // A direction in which the points hardly spread gets no slope.
    const double ridge = (gram[0][0] + gram[1][1] + gram[2][2] + gram[3][3]) / 1000 + 1e-20;
    for (int a = 0; a < kAxes; ++a) gram[a][a] += ridge;
    solve_small(gram, slope, unused);
    for (int a = 0; a < dims; ++a) add_times(-slope[a], runs[a], links, surprises);
    for (int a = 0; a < dims; ++a) add_times(-slope[a], runs[a], links, steps);
  }
  for (int k = 0; k < links; k += kLanes<double>)
    store(surprises_of(w, 0, k / kRun) + run * kRun + k % kRun, load(surprises + k));
}

/// The spread that white noise of 1 gives: a step has that of two readings, and on a lattice that
/// of its predicted slope too.
template <class Real>
TILEFIT_STEP Real gain_of(const Work<Real>& w) {
  return w.lattice.scattered ? Real{1.4} : Real{1.7};
}

template <class Real>
TILEFIT_STEP Real least_spread(const Work<Real>& w) {
  const Level& level = w.sheet.level;
  constexpr double kTiny = sizeof(Real) == 4 ? 0x1p-50 : 0x1p-400;
  return static_cast<Real>(scalar::max(kSpreadOfStep * level.step * level.scale, kTiny));
}

/// The directions that have a spread of their own. A series's longer links go by its first.
TILEFIT_STEP int spreads_in(const Lattice& lattice) {
  return lattice.scattered ? lattice.directions : lattice.dims;
}

/// The spread by which a cell's links are judged.
template <class Real>
TILEFIT_STEP Real spread_near(const Work<Real>& w, const Cell<Real>& cell, int direction) {
  const Level& level = w.sheet.level;
  Real spread = cell.own[direction];
  for (int k = 0; k < 2 * w.lattice.rank; ++k)
    spread = scalar::max(spread, w.cells[cell.beside[k]].own[direction]);
  if (cell.own[direction] > least_spread(w))
    spread = scalar::min(spread, Real{kMostWidening} * cell.own[direction]);
  if (spread == 0 || level.is_crowded)
    spread =
        scalar::max(static_cast<Real>(level.sigma * level.scale) * gain_of(w), least_spread(w));
  // No step within a given delta cuts a reading off.
  return level.is_given ? scalar::max(spread, static_cast<Real>(level.delta * level.scale / kJump))
                        : spread;
}

/// Finds the surprises, and each cell's noise and tolerance.
template <class Real>
TILEFIT_PASS void find_links(const Work<Real>& w) {
  const Lattice& lattice = w.lattice;
  const Real least = least_spread(w);
  const int spreads = spreads_in(lattice);
  if (lattice.scattered) {
    if constexpr (sizeof(Real) == sizeof(double)) {  // points always are
      find_nearest(w);
      each(lattice.cells * kCell / kRun, [&](int run) { within_run(w, run, least); });
    }
  } else if (!lattice.is_even) {
    measure_ticks(w);
  }
  each(lattice.cells, [&](int c) {
    for (int d = 0; d < spreads && !lattice.scattered; ++d)
      lattice.is_even ? along_axis<true>(w, c, d) : along_axis<false>(w, c, d);
    for (int d = 0; d < spreads; ++d)
      w.cells[c].own[d] = spread_of<kCell>(surprises_of(w, c, d), least, lattice.dims > 1 ? 3 : 1);
  });
  each(lattice.cells, [&](int c) {
    Cell<Real>& cell = w.cells[c];
    Real squares = 0;
    Real widest = 0;
    for (int d = 0; d < spreads; ++d) {
      squares += cell.own[d] * cell.own[d];
      widest = scalar::max(widest, spread_near(w, cell, d));
    }
    const Real own = scalar::min(scalar::sqrt(squares / static_cast<Real>(spreads)), widest);
    cell.noise = scalar::max(own, widest / Real{kChanceOfCells}) / gain_of(w);
    cell.tolerance = Real{kJump} * widest;
  });
}

/// Sets each cell's masks to its firm links. On a lattice, none leads to a stuck reading.
template <class Real>
TILEFIT_PASS void find_firm_links(const Work<Real>& w) {
  using V = Pack<Real>;
  const Lattice& lattice = w.lattice;
  const int spreads = spreads_in(lattice);
  const bool has_stuck = w.tally->stuck > 0;
  each(lattice.cells, [&](int c) {
    Cell<Real>& cell = w.cells[c];
    cell.among = cell.present & ~cell.stuck;
    const Real firm = lattice.dims == 1 ? kFirmInSeries : kFirm;
    for (int d = 0; d < lattice.directions; ++d) {
      const V limit(firm * spread_near(w, cell, d < spreads ? d : 0));
      const Real* surprises = surprises_of(w, c, d < spreads ? d : lattice.directions - 1);
      Bits bits = 0;
      for (int b = 0; b < kCell; b += kLanes<Real>) {
        V surprise = load(surprises + b);
        if (d >= spreads) {  // a link over d readings has the predicted steps of all
          for (int k = 1; k <= d; ++k) surprise = surprise + load(surprises + b + k);
          surprise = load(w.read + cell.spot + b + d + 1) - load(w.read + cell.spot + b) - surprise;
        }
        bits |= bits_of(abs(surprise) <= limit) << b;
      }
      if (has_stuck && !lattice.scattered) {
        bits &= bits_where<Real>(lattice, cell.spot + lattice.step[d],
                                 [&](Spot i) { return abs(load(w.clean + i)) >= V(0); });
      }
      cell.tied[d] = bits & ~cell.stuck;
    }
  });
}
