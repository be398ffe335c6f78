// From pieces to verdicts. Large pieces are the field, and the rest are suspects. Each one that is
// cleared may speak for the next, so convictions wait until none is.

/// Lists the readings of the pieces that are small enough to be faults.
template <class Real>
TILEFIT_PASS void list_suspects(const Work<Real>& w) {
  const Lattice& lattice = w.lattice;
  Tally& tally = *w.tally;
  once([&] { tally.changes = 0; });
  each(lattice.cells,
       [&](int c) { add(tally.changes, count_bits(w.cells[c].present & ~w.cells[c].stuck)); });
  // In a small input, a quarter of the readings is as large as the field may come.
  const Index largest = scalar::min<Index>(w.sheet.largest_fault, scalar::max(tally.changes / 4, 1));
  once([&] { tally.wants_halo += w.sheet.is_narrow && largest < w.sheet.largest_fault ? 1 : 0; });
  list_pieces(w, 2, largest);
  each(lattice.cells, [&](int c) {
    const Cell<Real>& cell = w.cells[c];
    const Bits small =
        in_pieces(w, cell, cell.present & ~cell.stuck, [](int size) { return size <= 1; });
    each_bit(small, [&](int b) {
      const Spot i = spot_in(lattice, cell.spot, b);
      const int size = size_at(w, i);
      w.lists[0][add(tally.open[0], 1)] = enlist(w, c, i, size < 0 ? ~size : -1, Standing::suspect);
    });
  });
  each(tally.open[0], [&](int k) {
    const Suspect<Real>& suspect = w.suspects[w.lists[0][k]];
    if (suspect.piece < 0) return;
    Piece& piece = w.pieces[suspect.piece];
    const int zone = zone_of(w.sheet, suspect.spot);
    mark(piece.marks, zone);
    for (int slot = 0; slot < lattice.sides; ++slot) {
      const Spot j = neighbour(w.sheet, suspect.spot, slot);
      if (w.standing[j] == Standing::missing || w.standing[j] == Standing::stuck) {
        if (zone != kOnRim && (j != 0 || !lattice.scattered)) add(piece.gaps, 1);
      } else if (size_at(w, j) != ~suspect.piece) {
        add(piece.border, 1);
      }
    }
  });
}

/// Counts a suspect's links to witnesses: smooth ones, and cliffs. A jump is smooth if it is one of
/// several like steps in a row, as on the flank of a peak. Two spikes make two such by chance, and
/// in a series that would tie a whole stretch to the next, so there it takes three.
template <class Real>
TILEFIT_STEP void count_shore(const Work<Real>& w, Suspect<Real>& suspect) {
  const Spot i = suspect.spot;
  const Offsets<Real> offset(w, i);
  const int needed = w.lattice.dims == 1 ? 2 : 1;
  suspect.smooth = suspect.cliffs = 0;
  for (int slot = 0; slot < w.lattice.sides; ++slot) {
    const Spot j = neighbour(w.sheet, i, slot);
    if (!is_witness(w.standing[j])) continue;
    Real slope = 0;  // from j to i
    for (int a = 0; a < w.lattice.dims; ++a) slope -= suspect.slope[a] * offset(slot, a);
    const Real rise = w.read[i] - w.read[j] - slope;
    const auto like_steps = [&](const Real* values, Spot from, Spot to, Real sign) {
      int count = 0;
      for (Real last = rise; count < needed; ++count) {
        const Spot next = beyond(w, from, to);
        const Real step = sign * (values[next] - values[to]) - (w.lattice.scattered ? 0 : slope);
        if (!(Real{kRampRatio} * step / last >= 1)) break;
        last = step;
        from = to;
        to = next;
      }
      return count;
    };
    const bool is_smooth = scalar::abs(rise) <= w.cells[suspect.cell].tolerance ||
                           like_steps(w.read, j, i, 1) + like_steps(w.clean, i, j, -1) >= needed;
    ++(is_smooth ? suspect.smooth : suspect.cliffs);
  }
}

template <class Real>
TILEFIT_STEP int doubted_around(const Work<Real>& w, Spot i) {
  int count = 0;
  for (int slot = 0; slot < w.lattice.sides; ++slot)
    count += is_witness(w.standing[neighbour(w.sheet, i, slot)]) ? 0 : 1;
  return count;
}

template <class Real>
TILEFIT_STEP bool is_accused(const Suspect<Real>& suspect) {
  return scalar::abs(suspect.score) >= Real{kAccused};
}

template <class Real>
TILEFIT_STEP void vote(const Work<Real>& w, const Suspect<Real>& suspect) {
  Piece& piece = w.pieces[suspect.piece];
  if (suspect.smooth + suspect.cliffs > 0) {
    add(piece.votes.smooth, suspect.smooth);
    add(piece.votes.cliffs, suspect.cliffs);
    if (scalar::abs(suspect.score) <= Real{kInLine}) add(piece.votes.in_line, 1);
  } else if (!is_accused(suspect)) {
    return;
  }
  if (!is_nan(suspect.score)) add(piece.votes.heard, 1);
  if (!is_accused(suspect)) return;
  add(piece.votes.balance, suspect.score > 0 ? 1 : -1);
  for (int slot = 0; w.lattice.dims == 1 && slot < w.lattice.witnesses; ++slot) {
    if (is_witness(w.standing[neighbour(w.sheet, suspect.spot, slot)]))
      mark(piece.marks, slot % 2 == 0 ? kAccusedFromBack : kAccusedFromFront);
  }
}

template <class Real>
TILEFIT_STEP bool is_cleared(const Work<Real>& w, const Suspect<Real>& suspect) {
  if (suspect.piece >= 0) {
    const Piece::Votes& votes = w.pieces[suspect.piece].votes;
    return 2 * votes.in_line > votes.heard || votes.smooth > 2 * votes.cliffs;
  }
  if (suspect.smooth + suspect.cliffs == 0) return false;
  // A reading that has only witnesses around it is on no flank, and its score says all.
  const bool on_flank =
      suspect.smooth > suspect.cliffs && suspect.smooth + suspect.cliffs < w.lattice.sides;
  return scalar::abs(suspect.score) <= Real{kInLine} ||
         (on_flank && (suspect.cliffs == 0 || !is_accused(suspect)));
}

template <class Real>
TILEFIT_STEP void make_witness(const Work<Real>& w, const Suspect<Real>& suspect, Standing standing,
                               int round) {
  w.standing[suspect.spot] = standing;
  w.clean[suspect.spot] = w.read[suspect.spot];
  Cell<Real>& cell = w.cells[suspect.cell];
  raise(cell.changed, round + 1);
  for (int k = 0; k < 2 * w.lattice.rank; ++k) raise(w.cells[cell.beside[k]].changed, round + 1);
  add(w.tally->changes, 1);
}

/// Hears the open suspects in rounds, from `round` on, and returns the next. Most faults are single
/// readings far beyond a calm ring of witnesses, and leave the list at once.
template <class Real>
TILEFIT_PASS int clear_suspects(const Work<Real>& w, int round) {
  Tally& tally = *w.tally;
  for (const int stop = round + kMostRounds; round < stop;) {
    const std::int32_t* open = w.lists[round % 2];
    const int count = tally.open[round % 2];
    once([&] { tally.asked = tally.changes = tally.open[(round + 1) % 2] = 0; });
    each(count, [&](int k) {
      const Suspect<Real>& suspect = w.suspects[open[k]];
      if (w.standing[suspect.spot] != Standing::suspect) return;
      if (w.lattice.scattered || w.cells[suspect.cell].changed == round)
        w.lists[2][add(tally.asked, 1)] = open[k];
    });
    hear(w, w.lists[2], tally.asked);
    each(tally.pieces, [&](int p) { w.pieces[p].votes = {}; });
    each(count, [&](int k) {
      Suspect<Real>& suspect = w.suspects[open[k]];
      if (w.standing[suspect.spot] != Standing::suspect) return;
      if (suspect.piece < 0 && scalar::abs(suspect.score) >= Real{kPlainSpike} &&
          2 * doubted_around(w, suspect.spot) < w.lattice.sides)
        return;
      if (w.lattice.scattered || w.cells[suspect.cell].changed == round) count_shore(w, suspect);
      if (suspect.piece >= 0) vote(w, suspect);
      w.lists[(round + 1) % 2][add(tally.open[(round + 1) % 2], 1)] = open[k];
    });
    each(tally.open[(round + 1) % 2], [&](int k) {
      const Suspect<Real>& suspect = w.suspects[w.lists[(round + 1) % 2][k]];
      if (is_cleared(w, suspect)) make_witness(w, suspect, Standing::trusted, round);
    });
    ++round;
    if (tally.changes == 0) break;
  }
  return round;
}

/// An island is faulty if it is enclosed, and most of its shore stands off on the same side. In a
/// series it must do so at both ends, as one alone is a step.
template <class Real>
TILEFIT_STEP bool is_island(const Work<Real>& w, const Piece& piece) {
  constexpr int kBothEnds = kAccusedFromBack | kAccusedFromFront;
  const Piece::Votes& votes = piece.votes;
  const int lead = votes.balance < 0 ? -votes.balance : votes.balance;
  if (lead == 0 || lead < kClearVote * votes.heard || !is_enclosed(w.lattice, piece)) return false;
  if (piece.size <= 2) return true;
  if (runs_on(w.lattice, piece) && 2 * piece.size >= w.sheet.halo) return false;
  return w.lattice.dims > 1 || (piece.marks & kBothEnds) == kBothEnds;
}

/// Gives each suspect its standing.
template <class Real>
TILEFIT_PASS void judge_suspects(const Work<Real>& w) {
  Tally& tally = *w.tally;
  int round = clear_suspects(w, 0);
  // A piece that stays in the cleaned file speaks for the faults within it.
  once([&] { tally.changes = 0; });
  each(tally.pieces, [&](int p) {
    Piece& piece = w.pieces[p];
    if (w.standing[piece.root] != Standing::suspect) return;
    ask_for_halo(w, piece);
    if (piece.size >= kLeastThing && !is_island(w, piece)) piece.verdict = Standing::acquitted;
  });
  each(tally.open[round % 2], [&](int k) {
    const Suspect<Real>& suspect = w.suspects[w.lists[round % 2][k]];
    if (suspect.piece >= 0 && w.pieces[suspect.piece].verdict == Standing::acquitted)
      make_witness(w, suspect, Standing::acquitted, round - 1);
  });
  if (tally.changes > 0) round = clear_suspects(w, round);

  each(tally.suspects, [&](int k) {
    const Suspect<Real>& suspect = w.suspects[k];
    if (w.standing[suspect.spot] != Standing::suspect) return;
    if (suspect.piece >= 0 ? is_island(w, w.pieces[suspect.piece]) : is_accused(suspect))
      w.standing[suspect.spot] = Standing::convicted;
  });
  // An island's noise leaves a few of its readings with no firm link, far from any witness.
  once([&] { tally.asked = 0; });
  each(tally.open[round % 2], [&](int k) {
    const Suspect<Real>& suspect = w.suspects[w.lists[round % 2][k]];
    if (w.standing[suspect.spot] != Standing::suspect || suspect.smooth + suspect.cliffs > 0) return;
    int inside = 0;
    for (int slot = 0; slot < w.lattice.sides; ++slot)
      inside += is_convicted(w.standing[neighbour(w.sheet, suspect.spot, slot)]) ? 1 : 0;
    if (inside >= scalar::max(w.lattice.dims, 2)) w.lists[2][add(tally.asked, 1)] = suspect.spot;
  });
  each(tally.asked, [&](int k) { w.standing[w.lists[2][k]] = Standing::convicted; });
}
