// A sheet's cells, and which of its readings are next to which.

template <class Visit>
TILEFIT_STEP void each_bit(Bits bits, Visit visit) {
  for (; bits != 0; bits &= bits - 1) visit(lowest_bit(bits));
}

TILEFIT_STEP Bits bit(int b) { return Bits{1} << b; }

/// The spot of bit b of the cell that starts at `first`.
TILEFIT_STEP Spot spot_in(const Lattice& lattice, Spot first, int b) {
  return first + lattice.to_row(static_cast<unsigned>(b) / kRow) + (b & (kRow - 1));
}

/// The bits of a cell's readings for which test(spot), a mask of the lanes from there on, holds.
template <class Real, class Test>
TILEFIT_STEP Bits bits_where(const Lattice& lattice, Spot first, Test test) {
  Bits bits = 0;
  for (int b = 0; b < kCell; b += kLanes<Real>)
    bits |= bits_of(test(spot_in(lattice, first, b))) << b;
  return bits;
}

template <class V, class Real>
TILEFIT_STEP V load_as(const Real* from) {
  if constexpr (std::is_same_v<V, Pack<Real>>) {
    return load(from);
  } else {
    return widen(from);
  }
}

/// Those of a pack of a strip's readings, from k on, along one of the sheet's axes. Lanes past its
/// end repeat the last.
TILEFIT_STEP Pack<double> coordinates_in(const Sheet& sheet, const Strip& strip, int k, int axis) {
  double x[kLanes<double>];
  for (int lane = 0; lane < kLanes<double>; ++lane) {
    const int at = scalar::min(k + lane, strip.extent.readings() - 1);
    x[lane] = strip.spot < 0
                  ? coordinate_of(sheet, sheet.spots[sheet.members[strip.extent.lo[0] + at]], axis)
                  : tick_of(sheet, axis, strip.extent.index(at, axis));
  }
  return load(x);
}

/// As a Piece has it.
TILEFIT_STEP int zone_of(const Sheet& sheet, Spot i) {
  if (sheet.zones.size > 0)
    return sheet.zones[i] == Zone::core ? kInCore : (sheet.zones[i] == Zone::rim ? kOnRim : 0);
  const Lattice& lattice = sheet.lattice;
  int at[kAxes] = {};
  index_of(lattice, i, at);
  int zone = kInCore;
  for (int a = 0; a < lattice.rank; ++a) {
    if (at[a] == lattice.rim[0][a] || at[a] == lattice.rim[1][a]) return kOnRim;
    if (at[a] < lattice.core[0][a] || at[a] >= lattice.core[1][a]) zone = 0;
  }
  return zone;
}

/// Where a reading's link in a direction leads.
TILEFIT_STEP Spot follow(const Sheet& sheet, Spot i, int direction) {
  return sheet.lattice.scattered ? neighbour(sheet, i, direction)
                                 : i + sheet.lattice.step[direction];
}

/// The offsets from one reading to its witnesses, in about the distance between neighbours there.
template <class Real>
class Offsets {
 public:
  TILEFIT_STEP Offsets(const Work<Real>& w, Spot i) : w_(w), i_(i) {
    const Lattice& lattice = w.lattice;
    if (lattice.scattered) unit_[0] = 1 / w.lengths[i];
    if (lattice.scattered || lattice.is_even) return;
    int at[kAxes] = {};
    index_of(lattice, i, at);
    for (int a = 0; a < lattice.dims; ++a) {
      ticks_[a] = &w.sheet.coordinates[lattice.ticks[a] + at[a]];
      const double length = ticks_[a][2] - ticks_[a][-2];
      unit_[a] = length != 0 ? 4 / length : 0;
    }
  }

  TILEFIT_STEP Real operator()(int slot, int a) const {
    const Lattice& lattice = w_.lattice;
    if (lattice.scattered) {
      const Real* places = w_.places + a * lattice.spots;
      const Spot j = neighbour(w_.sheet, i_, slot);
      return j == 0 ? 0 : (places[j] - places[i_]) * static_cast<Real>(unit_[0]);
    }
    if (lattice.is_even) return lattice.place[slot][a];
    constexpr double kFurthest = 100;
    const double x = (ticks_[a][lattice.place[slot][a]] - ticks_[a][0]) * unit_[a];
    return static_cast<Real>(scalar::min(scalar::max(x, -kFurthest), kFurthest));
  }

 private:
  const Work<Real>& w_;
  Spot i_;
  const double* ticks_[kAxes] = {};
  double unit_[kAxes] = {};
};

/// The reading that goes on in line from `from` through its neighbour `to`.
template <class Real>
TILEFIT_STEP Spot beyond(const Work<Real>& w, Spot from, Spot to) {
  const Lattice& lattice = w.lattice;
  if (!lattice.scattered) return 2 * to - from;
  Spot best = 0;
  Real best_cosine = 0.5;
  for (int slot = 0; to != 0 && slot < lattice.sides; ++slot) {
    const Spot j = neighbour(w.sheet, to, slot);
    Real along = 0;
    Real squares[2] = {};
    for (int a = 0; j != 0 && a < lattice.dims; ++a) {
      const Real* places = w.places + a * lattice.spots;
      const Real before = places[to] - places[from];
      const Real after = places[j] - places[to];
      along += before * after;
      squares[0] += before * before;
      squares[1] += after * after;
    }
    const Real lengths = scalar::sqrt(squares[0]) * scalar::sqrt(squares[1]);
    if (!(along > best_cosine * lengths)) continue;
    best = j;
    best_cosine = along / lengths;
  }
  return best;
}

TILEFIT_STEP bool is_nodata(const Sheet& sheet, double value) {
  for (int k = 0; k < sheet.nodata.size; ++k) {
    if (is_marked(sheet.nodata[k], value)) return true;
  }
  return false;
}

template <class Real>
TILEFIT_STEP const Real* readings_of(const Sheet& sheet) {
  return reinterpret_cast<const Real*>(sheet.readings.data);
}

TILEFIT_STEP bool has_limits(const Sheet& sheet) {
  return is_finite(sheet.valid[0]) || is_finite(sheet.valid[1]);
}

TILEFIT_STEP bool is_valid(const Sheet& sheet, double value) {
  return value >= sheet.valid[0] && value <= sheet.valid[1];
}

/// Level::is_odd, for scaled readings.
template <class Real>
TILEFIT_STEP bool is_odd(const Work<Real>& w, Real witness, Real own) {
  const Level& level = w.sheet.level;
  return level.is_odd(witness / level.scale, own / level.scale);
}

/// Adds a reading to the suspects, and takes it from the witnesses.
template <class Real>
TILEFIT_STEP int enlist(const Work<Real>& w, int cell, Spot i, int piece, Standing standing) {
  const int number = add(w.tally->suspects, 1);
  Suspect<Real>& suspect = w.suspects[number];
  suspect.spot = i;
  suspect.cell = cell;
  suspect.piece = piece;
  suspect.verdict = standing;
  suspect.is_late = false;
  suspect.smooth = suspect.cliffs = 0;
  w.standing[i] = standing;
  w.news[i] = 0;
  w.clean[i] = kNan;
  return number;
}

/// Fills `read`, `clean` and the standings, and gives each cell its place. Invalid readings are the
/// first suspects.
template <class Real>
TILEFIT_PASS void take_readings(const Work<Real>& w) {
  using V = Pack<Real>;
  const Sheet& sheet = w.sheet;
  const Lattice& lattice = w.lattice;
  const bool may_be_invalid = has_limits(sheet) || sheet.mask.size > 0;
  each(lattice.spots / kCell, [&](int part) {
    const V largest(sizeof(Real) == 4 ? 0x1p50 : 0x1p400);
    const V scale(sheet.level.scale);
    const Real* __restrict given = readings_of<Real>(sheet) + part * kCell;
    Real* __restrict read = w.read + part * kCell;
    for (int k = 0; k < kCell; k += kLanes<Real>) {
      const V value = load(given + k);
      store(read + k,
            select(abs(value) < V(kInfinity), min(max(value * scale, -largest), largest), V(kNan)));
    }
    for (int k = 0; sheet.nodata.size > 0 && k < kCell; ++k) {
      if (is_nodata(sheet, given[k])) read[k] = kNan;
    }
    Real* __restrict clean = w.clean + part * kCell;
    Standing* __restrict standing = w.standing + part * kCell;
    for (int k = 0; k < kCell; ++k)
      standing[k] = is_nan(read[k]) ? Standing::missing : Standing::trusted;
    for (int k = 0; may_be_invalid && k < kCell; ++k) {
      if (is_nan(read[k]) || (is_valid(sheet, given[k]) && !is_masked(sheet, part * kCell + k)))
        continue;
      read[k] = kNan;
      standing[k] = Standing::invalid;
    }
    for (int k = 0; k < kCell; k += kLanes<Real>) store(clean + k, load(read + k));
  });
  each(lattice.cells, [&](int c) {
    Cell<Real>& cell = w.cells[c];
    cell.spot = lattice.origin;
    cell.stuck = cell.plain = cell.crowding = 0;
    for (int a = lattice.rank - 1, rest = c, apart = 1; a >= 0; --a) {
      const int count = lattice.extent[a] / lattice.side[a];
      const int at = rest % count;
      cell.spot += at * lattice.side[a] * lattice.stride[a];
      cell.beside[2 * a] = at > 0 ? c - apart : c;
      cell.beside[2 * a + 1] = at + 1 < count ? c + apart : c;
      rest /= count;
      apart *= count;
    }
    cell.present =
        bits_where<Real>(lattice, cell.spot, [&](Spot i) { return abs(load(w.read + i)) >= V(0); });
    for (int b = 0; may_be_invalid && b < kCell; ++b) {
      const Spot i = spot_in(lattice, cell.spot, b);
      if (w.standing[i] == Standing::invalid) enlist(w, c, i, -1, Standing::invalid);
    }
  });
}

TILEFIT_STEP int cell_of(const Lattice& lattice, Spot i) {
  int at[kAxes] = {};
  index_of(lattice, i, at);
  int cell = 0;
  for (int a = 0; a < lattice.rank; ++a)
    cell = cell * (lattice.extent[a] / lattice.side[a]) + at[a] / lattice.side[a];
  return cell;
}

/// Solves a small symmetric system of which the lower triangle is given, for two right-hand sides.
template <int kDims, class V>
TILEFIT_STEP void solve_small(V (&gram)[kDims][kDims], V (&first)[kDims], V (&second)[kDims]) {
  for (int k = 0; k < kDims; ++k) {
    gram[k][k] = V(1) / gram[k][k];
    for (int i = k + 1; i < kDims; ++i) {
      const V factor = gram[i][k] * gram[k][k];
      for (int j = k + 1; j <= i; ++j) gram[i][j] = gram[i][j] - factor * gram[j][k];
      first[i] = first[i] - factor * first[k];
      second[i] = second[i] - factor * second[k];
    }
  }
  for (int k = kDims - 1; k >= 0; --k) {
    for (int i = k + 1; i < kDims; ++i) {
      first[k] = first[k] - gram[i][k] * first[i];
      second[k] = second[k] - gram[i][k] * second[i];
    }
    first[k] = first[k] * gram[k][k];
    second[k] = second[k] * gram[k][k];
  }
}
