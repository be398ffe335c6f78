// Areas of one repeated value: a sensor that is stuck, or a night, a lake, a saturated patch.

/// Sets a cell's masks to its links between equal readings, and counts it if it may hold a plateau.
/// In coarse counts most cells have pairs, but few have readings in a row.
template <class Real>
TILEFIT_STEP void find_equal_links(const Work<Real>& w, Cell<Real>& cell) {
  const Lattice& lattice = w.lattice;
  int longest = 0;
  for (int d = 0; d < lattice.directions; ++d) {
    Bits bits = 0;
    if (lattice.scattered) {
      for (int b = 0; b < kCell; ++b)
        bits |= w.read[cell.spot + b] == w.read[follow(w.sheet, cell.spot + b, d)] ? bit(b) : 0;
    } else {
      bits = bits_where<Real>(lattice, cell.spot, [&](Spot i) {
        return load(w.read + i) == load(w.read + i + lattice.step[d]);
      });
    }
    cell.tied[d] = bits;
    if (d >= lattice.rank) continue;
    for (int k = 0; k < 2 && lattice.side[d] > 2; ++k) bits &= bits >> lattice.shift[d];
    longest += count_bits(bits);
  }
  // Among a logger's steps alone, only an area that fills cells can be of any account.
  const bool may_hold =
      longest > 0 && (is_noisy(w, cell) || count_bits(cell.tied[0]) > kCell - 2 * kRow);
  cell.stuck = may_hold ? 1 : 0;  // until the plateaus are known
  if (may_hold) add(w.tally->plateaus, 1);
}

/// Whether a plateau with no jump is far larger than the noise around it allows. Night, saturation
/// and a lake are so too, but they are limits, with readings on one side only.
template <class Real>
TILEFIT_STEP bool is_frozen(const Work<Real>& w, const Piece& piece) {
  const int shore = piece.votes.cliffs + piece.votes.smooth;
  if (w.lattice.dims > 1) {
    return piece.size >= kFrozenOdds && shore >= kLeastThing &&
           piece.repeats <= kRareRepeats * shore &&
           scalar::min(piece.above, shore - piece.above) >= kSomeOfOutline * shore;
  }
  const Real value = w.read[piece.root];
  const auto around = [&](int reach, auto visit) {
    for (Spot i = scalar::max(piece.root - reach, 1);
         i < scalar::min(piece.root + piece.size + reach, w.lattice.spots - 2); ++i) {
      if (w.read[i] != value && !is_nan(w.read[i])) visit(i);
    }
  };
  int others = 0;
  int repeats = 0;
  around(kRepeatWindow, [&](Spot i) {
    ++others;
    repeats += w.read[i] == w.read[i + 1] ? 1 : 0;
  });
  // Other frozen runs may fill that window. But a reading repeats no more often than it moves by a
  // single step of the logger. It takes three readings in a row to show that the value is no limit,
  // as a spike may lie anywhere.
  const auto step = static_cast<Real>(w.sheet.level.step * w.sheet.level.scale);
  int moves = 0;
  int least_moves = 0;
  int sides = 0;
  around(kLimitWindow, [&](Spot i) {
    const Real move = scalar::abs(w.read[i + 1] - w.read[i]);
    const bool is_least = move > 0 && move < Real{1.5} * step;
    const bool returns = w.read[i - 1] == w.read[i + 1] || w.read[i] == w.read[i + 2];
    moves += is_least || (move > 0 && !returns) ? 1 : 0;
    least_moves += is_least ? 1 : 0;
    if (w.read[i - 1] > value && w.read[i] > value && w.read[i + 1] > value) sides |= 1;
    if (w.read[i - 1] < value && w.read[i] < value && w.read[i + 1] < value) sides |= 2;
  });
  const double chance =
      scalar::min((repeats + 1.0) / (others + 2.0), (least_moves + 8.0) / (moves + 1.0));
  if (-piece.size * ::log(chance) < kFrozenOdds) return false;
  return sides == 3;
}

template <class Real>
TILEFIT_STEP Standing judge_plateau(const Work<Real>& w, const Piece& piece) {
  const Level& level = w.sheet.level;
  const double value = readings_of<Real>(w.sheet)[piece.root];
  const int cliffs = piece.votes.cliffs;
  const int shore = cliffs + piece.votes.smooth;
  // A stuck row may run near the field's own level for much of its way, and no lake is a line.
  const bool is_row = is_line(w.lattice, piece) && piece.size >= 4 * kLeastThing;
  bool is_cut_off = cliffs > 0 && (is_row ? kSomeOfOutline : 0.5) * shore <= cliffs;
  for (int k = 0; k < level.flats; ++k) {
    if (value != level.flat[k] || ((piece.marks & kOnRim) == 0 && shore > 0)) continue;
    add(w.tally->shore[k], shore);
    add(w.tally->jumps[k], cliffs);
    if (level.is_stuck[k] >= 0) is_cut_off = level.is_stuck[k] != 0;
  }
  const bool is_large = piece.size > w.sheet.largest_fault;
  // A sensor that drifts to its limit stays there, give or take its last digits.
  if (!is_cut_off && is_large && level.is_remote(value)) raise(w.tally->pinned, key_of(value));
  if (!is_large && cliffs > 0) ask_for_halo(w, piece);
  if (!is_cut_off) return is_frozen(w, piece) ? Standing::stuck : Standing::trusted;
  if (w.sheet.side * (shore - 2 * piece.above) < 0) return Standing::stuck;
  const bool is_faulty = !is_large && !runs_on(w.lattice, piece) && is_enclosed(w.lattice, piece) &&
                         (is_row || cliffs >= kMostOfOutline * shore);
  return is_faulty ? Standing::dead : Standing::stuck;
}

/// A dead row goes on beyond a gap, where its parts may be too short to be told by themselves.
template <class Real>
TILEFIT_STEP void follow_dead_row(const Work<Real>& w, Spot i, int slot) {
  const int way = w.lattice.to_witness(slot);
  const Real value = w.read[i];
  if (!is_nan(w.read[i + way]) || w.read[i - way] != value || w.read[i - 2 * way] != value) return;
  int at[kAxes] = {};
  index_of(w.lattice, i, at);
  const int a = slot / 2;
  for (int left = way > 0 ? w.lattice.extent[a] - 1 - at[a] : at[a]; left > 0; --left) {
    i += way;
    if (w.read[i] != value && !is_nan(w.read[i])) return;
    if (w.read[i] == value) w.clean[i] = kNan;
  }
}

/// Sets the stuck readings aside. Those that are faulty join the suspects.
template <class Real>
TILEFIT_PASS void find_stuck(const Work<Real>& w) {
  const Lattice& lattice = w.lattice;
  Tally& tally = *w.tally;
  each(lattice.cells, [&](int c) { find_equal_links(w, w.cells[c]); });
  if (tally.plateaus == 0) return;
  each(lattice.cells, [&](int c) {
    Cell<Real>& cell = w.cells[c];
    Bits is_near = cell.stuck;
    for (int k = 0; k < 2 * lattice.rank; ++k) is_near |= w.cells[cell.beside[k]].stuck;
    cell.among = is_near != 0 || lattice.scattered ? cell.present : 0;
  });
  each(lattice.scattered ? 0 : lattice.cells, [&](int c) {
    Cell<Real>& cell = w.cells[c];
    for (int d = 0; d < lattice.directions; ++d) {
      const Cell<Real>& next = w.cells[cell.beside[2 * scalar::min(d, lattice.rank - 1) + 1]];
      cell.tied[d] &= cell.among == 0 ? 0 : (next.among == 0 ? lattice.inner[d] : ~Bits{0});
    }
  });
  // A reading with no equal neighbour needs no piece.
  each(lattice.scattered ? 0 : lattice.cells, [&](int c) {
    Cell<Real>& cell = w.cells[c];
    Bits linked = 0;
    for (int d = 0; cell.among != 0 && d < lattice.directions; ++d) {
      linked |= cell.tied[d] | bits_where<Real>(lattice, cell.spot, [&](Spot i) {
                  return load(w.read + i) == load(w.read + i - lattice.step[d]);
                });
    }
    cell.among = linked;
  });
  tie(w);
  list_pieces(w, kLeastThing, lattice.spots);
  each(lattice.cells, [&](int c) { walk_shores(w, w.cells[c]); });
  each(tally.pieces, [&](int p) {
    w.pieces[p].verdict = judge_plateau(w, w.pieces[p]);
    if (w.pieces[p].verdict != Standing::trusted) add(tally.changes, 1);
  });
  const bool any_stuck = tally.changes > 0;
  const auto with = [&](const Cell<Real>& cell, Standing verdict) {
    return in_pieces(w, cell, any_stuck ? cell.among : 0,
                     [&](int size) { return size < 0 && w.pieces[~size].verdict == verdict; });
  };
  each(any_stuck && lattice.rank > 1 ? lattice.cells : 0, [&](int c) {
    each_bit(with(w.cells[c], Standing::dead), [&](int b) {
      const Spot i = spot_in(lattice, w.cells[c].spot, b);
      if (!is_line(lattice, w.pieces[~size_at(w, i)])) return;
      for (int slot = 0; slot < lattice.sides; ++slot) follow_dead_row(w, i, slot);
    });
  });
  each(lattice.cells, [&](int c) {
    Cell<Real>& cell = w.cells[c];
    Bits dead = with(cell, Standing::dead);
    if (any_stuck)
      dead |= cell.present & ~bits_where<Real>(lattice, cell.spot, [&](Spot i) {
                return is_number(load(w.clean + i));
              });
    Bits stuck = with(cell, Standing::stuck) & ~dead;
    each_bit(tally.pinned != 0 ? cell.present & ~dead : 0, [&](int b) {
      const double reading = readings_of<Real>(w.sheet)[spot_in(lattice, cell.spot, b)];
      if (key_of(stuck_value(tally, reading)) == tally.pinned) stuck |= bit(b);
    });
    each_bit(dead,
             [&](int b) { enlist(w, c, spot_in(lattice, cell.spot, b), -1, Standing::dead); });
    each_bit(stuck, [&](int b) {
      w.standing[spot_in(lattice, cell.spot, b)] = Standing::stuck;
      w.clean[spot_in(lattice, cell.spot, b)] = kNan;
    });
    cell.stuck = dead | stuck;
    if (cell.stuck != 0) add(tally.stuck, 1);
    if (stuck != 0) add(tally.unjudged, 1);
  });
}
