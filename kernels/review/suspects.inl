// From pieces to suspects. Large pieces are the field, and the rest are suspects. Each one that is
// cleared may speak for the next, so convictions wait until none is.

/// Lists the readings of the pieces that are small enough to be faults.
template <class Real>
TILEFIT_PASS void list_suspects(const Work<Real>& w) {
  const Lattice& lattice = w.lattice;
  Tally& tally = *w.tally;
  each(lattice.cells, [&](int c) { add(tally.present, count_bits(w.cells[c].among)); });
  // In a small input, a quarter of the readings is as large as the field may come.
  const Index largest =
      scalar::min<Index>(w.sheet.largest_fault, scalar::max(tally.present / 4, 1));
  once([&] { tally.wants_halo += w.sheet.is_narrow && largest < w.sheet.largest_fault ? 1 : 0; });
  list_pieces(w, 2, largest);
  each(lattice.cells, [&](int c) {
    const Cell<Real>& cell = w.cells[c];
    const Bits small = in_pieces(w, cell, cell.among, [](int size) { return size <= 1; });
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
      if (w.standing[j] >= Standing::missing) {  // a jump to a stuck reading is none
        if (zone != kOnRim && (j != 0 || !lattice.scattered)) add(piece.gaps, 1);
      } else if (w.standing[j] != Standing::suspect || size_at(w, j) != ~suspect.piece) {
        add(piece.border, 1);
      }
    }
  });
}

/// Counts a suspect's links to witnesses: smooth ones, and cliffs. A jump is smooth if it is one of
/// several like steps in a row, as on the flank of a peak. Two faults make two such by chance. So
/// it takes three where much would hang on them: in a series, and at the edge of an island. Among
/// many spikes it takes four, and in a crowd of them no number will do.
template <class Real>
TILEFIT_STEP void count_shore(const Work<Real>& w, Suspect<Real>& suspect) {
  const Spot i = suspect.spot;
  const Offsets<Real> offset(w, i);
  const Cell<Real>& cell = w.cells[suspect.cell];
  suspect.smooth = suspect.cliffs = 0;
  for (int slot = 0; slot < w.lattice.sides; ++slot) {
    const Spot j = neighbour(w.sheet, i, slot);
    if (!is_witness(w.standing[j])) continue;
    Real slope = 0;  // from j to i
    for (int a = 0; a < w.lattice.dims; ++a) slope -= suspect.slope[a] * offset(slot, a);
    const Real rise = w.read[i] - w.read[j] - slope;
    if (scalar::abs(rise) <= cell.tolerance) {
      ++suspect.smooth;
      continue;
    }
    const Spot ahead = beyond(w, j, i);
    const int size = w.standing[ahead] == Standing::suspect ? size_at(w, ahead) : 0;
    const bool meets_island = size < 0 && w.pieces[~size].size >= kLeastThing;
    const int needed = cell.crowding > 0 ? 3 : (w.lattice.dims == 1 || meets_island ? 2 : 1);
    const auto like_steps = [&](const Real* values, Spot from, Spot to, Real sign) {
      int count = 0;
      for (Real last = rise; count < needed; ++count) {
        const Spot next = beyond(w, from, to);
        const Real step = sign * (values[next] - values[to]) - (w.lattice.scattered ? 0 : slope);
        if (!(Real{kRampRatio} * step / last >= 1) || w.standing[next] >= Standing::missing) break;
        last = step;
        from = to;
        to = next;
      }
      return count;
    };
    const bool is_smooth = cell.crowding < kInCrowd &&
                           like_steps(w.read, j, i, 1) + like_steps(w.clean, i, j, -1) >= needed;
    ++(is_smooth ? suspect.smooth : suspect.cliffs);
  }
}

template <class Real>
TILEFIT_STEP void vote(const Work<Real>& w, const Suspect<Real>& suspect) {
  Piece& piece = w.pieces[suspect.piece];
  const bool accused = is_accused(w, suspect);
  if (suspect.smooth + suspect.cliffs > 0) {
    add(piece.votes.smooth, suspect.smooth);
    add(piece.votes.cliffs, suspect.cliffs);
    if (is_in_line(w, suspect)) add(piece.votes.in_line, 1);
    if (is_spared(w, suspect)) add(piece.votes.spared, 1);
  } else if (!accused) {
    return;
  }
  if (!is_nan(suspect.score)) add(piece.votes.heard, 1);
  if (accused) add(piece.votes.balance, suspect.score > 0 ? 1 : -1);
}

template <class Real>
TILEFIT_STEP void forget_votes(const Work<Real>& w) {
  each(w.tally->pieces, [&](int p) { w.pieces[p].votes = {}; });
}

template <class Real>
TILEFIT_STEP bool is_cleared(const Work<Real>& w, const Suspect<Real>& suspect) {
  if (suspect.piece >= 0) {
    const Piece::Votes& votes = w.pieces[suspect.piece].votes;
    return 2 * votes.in_line > votes.heard || votes.smooth > 2 * votes.cliffs;
  }
  // In a crowd, all its nearest may be spikes.
  const bool in_crowd = w.lattice.dims > 1 && w.cells[suspect.cell].crowding == kInCrowd;
  if (suspect.smooth + suspect.cliffs == 0 && !in_crowd) return false;
  // A reading that has only witnesses around it is on no flank, and its score says all.
  const bool on_flank = suspect.smooth > suspect.cliffs && has_suspect_beside(w, suspect.spot);
  return is_in_line(w, suspect) ||
         (on_flank && (suspect.cliffs == 0 || scalar::abs(suspect.score) < Real{kAccused}));
}

/// Tells a reading's own witnesses, who are nearly always those that have it as one.
template <class Real>
TILEFIT_STEP void spread_news(const Work<Real>& w, Spot i, int round) {
  for (int slot = 0; slot < w.lattice.witnesses; ++slot)
    w.news[neighbour(w.sheet, i, slot)] = static_cast<std::uint8_t>(round + 1);
}

template <class Real>
TILEFIT_STEP void make_witness(const Work<Real>& w, const Suspect<Real>& suspect, Standing standing,
                               int round) {
  w.standing[suspect.spot] = standing;
  w.clean[suspect.spot] = w.read[suspect.spot];
  spread_news(w, suspect.spot, round);
  add(w.tally->changes, 1);
}

/// Whether a suspect may have got a witness just before this round.
template <class Real>
TILEFIT_STEP bool has_news(const Work<Real>& w, const Suspect<Real>& suspect, int round) {
  return w.news[suspect.spot] == round;
}

/// Hears the open suspects in rounds, and returns the number of the next. Most faults are single
/// readings far beyond a calm ring of witnesses, and leave the list at once.
template <class Real>
TILEFIT_PASS int clear_suspects(const Work<Real>& w) {
  Tally& tally = *w.tally;
  int round = 0;
  while (round < kMostRounds) {
    const std::int32_t* open = w.lists[round % 2];
    once([&] { tally.asked = tally.changes = tally.open[(round + 1) % 2] = 0; });
    each(tally.open[round % 2], [&](int k) {
      const Suspect<Real>& suspect = w.suspects[open[k]];
      if (w.standing[suspect.spot] != Standing::suspect) return;
      if (has_news(w, suspect, round)) w.lists[2][add(tally.asked, 1)] = open[k];
    });
    hear(w, w.lists[2], tally.asked);
    if (round == 0) hear_crowds(w);
    forget_votes(w);
    each(tally.open[round % 2], [&](int k) {
      Suspect<Real>& suspect = w.suspects[open[k]];
      if (w.standing[suspect.spot] != Standing::suspect || is_plain_spike(w, suspect)) return;
      if (has_news(w, suspect, round)) count_shore(w, suspect);
      if (suspect.piece >= 0) vote(w, suspect);
      w.lists[(round + 1) % 2][add(tally.open[(round + 1) % 2], 1)] = open[k];
    });
    const auto each_left = [&](auto visit) {
      each(tally.open[(round + 1) % 2],
           [&](int k) { visit(w.suspects[w.lists[(round + 1) % 2][k]]); });
    };
    each_left([&](Suspect<Real>& suspect) {
      if (is_cleared(w, suspect) && !is_sheer(w, suspect)) suspect.verdict = Standing::trusted;
    });
    each_left([&](const Suspect<Real>& suspect) {
      if (suspect.verdict == Standing::trusted) make_witness(w, suspect, Standing::trusted, round);
    });
    ++round;
    if (tally.changes == 0) break;
  }
  return round;
}
