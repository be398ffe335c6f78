// From pieces to verdicts. Large pieces are the field, and the rest are suspects. Each one that is
// cleared may speak for the next, so convictions wait until none is.

/// Lists the readings of the pieces that are small enough to be faults.
template <class Real>
TILEFIT_PASS void list_suspects(const Work<Real>& w) {
  const Lattice& lattice = w.lattice;
  Tally& tally = *w.tally;
  once([&] { tally.changes = 0; });
  each(lattice.cells,
       [&](int c) { add(tally.changes, count_bits(w.cells[c].among)); });
  // In a small input, a quarter of the readings is as large as the field may come.
  const Index largest = scalar::min<Index>(w.sheet.largest_fault, scalar::max(tally.changes / 4, 1));
  once([&] { tally.wants_halo += w.sheet.is_narrow && largest < w.sheet.largest_fault ? 1 : 0; });
  list_pieces(w, 2, largest);
  each(lattice.cells, [&](int c) {
    const Cell<Real>& cell = w.cells[c];
    const Bits small =
        in_pieces(w, cell, cell.among, [](int size) { return size <= 1; });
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
/// several like steps in a row, as on the flank of a peak. Two faults make two such by chance. So it
/// takes three where much would hang on them: in a series, and at the edge of an island.
template <class Real>
TILEFIT_STEP void count_shore(const Work<Real>& w, Suspect<Real>& suspect) {
  const Spot i = suspect.spot;
  const Offsets<Real> offset(w, i);
  suspect.smooth = suspect.cliffs = 0;
  for (int slot = 0; slot < w.lattice.sides; ++slot) {
    const Spot j = neighbour(w.sheet, i, slot);
    if (!is_witness(w.standing[j])) continue;
    Real slope = 0;  // from j to i
    for (int a = 0; a < w.lattice.dims; ++a) slope -= suspect.slope[a] * offset(slot, a);
    const Real rise = w.read[i] - w.read[j] - slope;
    if (scalar::abs(rise) <= w.cells[suspect.cell].tolerance) {
      ++suspect.smooth;
      continue;
    }
    const Spot ahead = beyond(w, j, i);
    const int size = w.standing[ahead] == Standing::suspect ? size_at(w, ahead) : 0;
    const bool meets_island = size < 0 && w.pieces[~size].size >= kLeastThing;
    const int needed = w.lattice.dims == 1 || meets_island ? 2 : 1;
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
    const bool is_smooth = like_steps(w.read, j, i, 1) + like_steps(w.clean, i, j, -1) >= needed;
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

/// The least score of a fault. Until the tail has been counted, it is that of thin tails.
template <class Real>
TILEFIT_STEP Real threshold_of(const Work<Real>& w) {
  const double threshold = w.tally->level.threshold;
  return static_cast<Real>(threshold > 0 ? threshold : kAccused);
}

template <class Real>
TILEFIT_STEP bool is_in_line(const Work<Real>& w, const Suspect<Real>& suspect) {
  return scalar::abs(suspect.score) <= scalar::min(Real{kInLine}, threshold_of(w));
}

/// Witnesses at a level that the wider record shows to be the odd one accuse no usual reading.
template <class Real>
TILEFIT_STEP bool may_be_fault(const Work<Real>& w, const Suspect<Real>& suspect) {
  const Level& level = w.sheet.level;
  const double own = ::fabs(w.read[suspect.spot] / level.scale - level.centre);
  const bool is_odd = level.is_remote(suspect.expected / level.scale) && own <= kInLine * level.width;
  return static_cast<Real>(w.sheet.side) * suspect.score >= 0 && !is_odd;
}

template <class Real>
TILEFIT_STEP bool is_accused(const Work<Real>& w, const Suspect<Real>& suspect) {
  return scalar::abs(suspect.score) >= threshold_of(w) && may_be_fault(w, suspect);
}

/// Whether only the rule of the tail keeps it from being accused.
template <class Real>
TILEFIT_STEP bool is_spared(const Work<Real>& w, const Suspect<Real>& suspect) {
  return scalar::abs(suspect.score) >= Real{kAccused} && scalar::abs(suspect.score) < threshold_of(w);
}

/// Whether a series, further out on one side, is far nearer to a reading than its witnesses are.
template <class Real>
TILEFIT_STEP bool is_vouched_for(const Work<Real>& w, const Suspect<Real>& suspect, int sign) {
  const Real own = w.read[suspect.spot];
  int near = 0;
  for (int k = 2; k <= 4; ++k) {
    const Spot j = suspect.spot + sign * k * kFarWitness / 2;
    if (j >= 0 && j < w.lattice.spots && 2 * scalar::abs(w.clean[j] - own) < scalar::abs(suspect.expected - own))
      ++near;
  }
  return near >= 2;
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
  if (!accused) return;
  add(piece.votes.balance, suspect.score > 0 ? 1 : -1);
  for (int slot = 0; w.lattice.dims == 1 && slot < w.lattice.witnesses; ++slot) {
    if (!is_witness(w.standing[neighbour(w.sheet, suspect.spot, slot)])) continue;
    const bool is_vouched = is_vouched_for(w, suspect, slot % 2 == 0 ? -1 : 1);
    mark(piece.marks, (kAccusedFromBack | (is_vouched ? kVouchedFromBack : 0)) << slot % 2);
  }
}

template <class Real>
TILEFIT_STEP void forget_votes(const Work<Real>& w) {
  each(w.tally->pieces, [&](int p) {
    w.pieces[p].votes = {};
    w.pieces[p].marks &= kOnRim | kInCore;
  });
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
  return is_in_line(w, suspect) || (on_flank && (suspect.cliffs == 0 || scalar::abs(suspect.score) < Real{kAccused}));
}

/// Tells its own witnesses, who are nearly always those that have it as one.
template <class Real>
TILEFIT_STEP void make_witness(const Work<Real>& w, const Suspect<Real>& suspect, Standing standing,
                               int round) {
  w.standing[suspect.spot] = standing;
  w.clean[suspect.spot] = w.read[suspect.spot];
  for (int slot = 0; slot < w.lattice.witnesses; ++slot)
    w.news[neighbour(w.sheet, suspect.spot, slot)] = static_cast<std::uint8_t>(round + 1);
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
    const int count = tally.open[round % 2];
    once([&] { tally.asked = tally.changes = tally.open[(round + 1) % 2] = 0; });
    each(count, [&](int k) {
      const Suspect<Real>& suspect = w.suspects[open[k]];
      if (w.standing[suspect.spot] != Standing::suspect) return;
      if (has_news(w, suspect, round))
        w.lists[2][add(tally.asked, 1)] = open[k];
    });
    hear(w, w.lists[2], tally.asked);
    forget_votes(w);
    each(count, [&](int k) {
      Suspect<Real>& suspect = w.suspects[open[k]];
      if (w.standing[suspect.spot] != Standing::suspect) return;
      if (suspect.piece < 0 && scalar::abs(suspect.score) >= Real{kPlainSpike * kAccused} &&
          2 * doubted_around(w, suspect.spot) < w.lattice.sides)
        return;
      if (has_news(w, suspect, round)) count_shore(w, suspect);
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

/// Counts the scores of a sample of the field, and those of all suspects. A piece counts once.
template <class Real>
TILEFIT_PASS void count_tail(const Work<Real>& w) {
  constexpr int kSampleCells = 256;
  Tally& tally = *w.tally;
  const auto count = [&](Real score, int weight) {
    int bin = -1;
    while (bin + 1 < Tail::kBins && scalar::abs(score) >= Tail::edge(bin + 1)) ++bin;
    if (bin >= 0) add(tally.tail.counts[bin], weight);
  };
  each(tally.suspects, [&](int k) {
    const Suspect<Real>& suspect = w.suspects[k];
    const bool counts = suspect.piece < 0 || w.pieces[suspect.piece].root == suspect.spot;
    if (w.standing[suspect.spot] == Standing::suspect && counts) count(suspect.score, 1);
  });
  // Where next to no suspect is near the threshold, the tails are thin, and need no sample.
  constexpr int kRare = 2000;
  const bool is_thin = kRare * (tally.tail.counts[3] + tally.tail.counts[4]) < w.lattice.cells * kCell;
  const int stride = w.lattice.cells / kSampleCells | 1;
  hear_cells(
      w, [&](int c) { return !is_thin && c % stride == 0 ? w.cells[c].among : 0; },
      [&](const Suspect<Real>& reading) {
        if (is_witness(w.standing[reading.spot])) count(reading.score, stride);
      });
  once([&] { tally.level.threshold = is_thin ? kAccused : tally.tail.threshold(); });
}

/// An island is faulty if it is enclosed, and most of its shore stands off on the same side. In a
/// series it must do so at both ends, as one alone is a step; and it is not if the wider record is
/// at its level on both sides, as between two surges.
template <class Real>
TILEFIT_STEP bool is_island(const Work<Real>& w, const Piece& piece) {
  const auto at_both_ends = [&](int back) { return (piece.marks & 3 * back) == 3 * back; };
  const Piece::Votes& votes = piece.votes;
  const int lead = votes.balance < 0 ? -votes.balance : votes.balance;
  if (lead == 0 || lead < kClearVote * votes.heard || !is_enclosed(w.lattice, piece)) return false;
  if (piece.size <= 2) return true;
  if (runs_on(w.lattice, piece) && 2 * piece.size >= w.sheet.halo) return false;
  return w.lattice.dims > 1 || (at_both_ends(kAccusedFromBack) && !at_both_ends(kVouchedFromBack));
}

/// What a suspect is by the latest hearings and votes.
template <class Real>
TILEFIT_STEP Standing verdict_on(const Work<Real>& w, const Suspect<Real>& suspect) {
  if (suspect.piece < 0) {
    if (is_nan(suspect.score)) return Standing::unheard;
    if (is_accused(w, suspect)) return Standing::spike;
    return is_spared(w, suspect) ? Standing::spared : Standing::acquitted;
  }
  const Piece& piece = w.pieces[suspect.piece];
  if (is_island(w, piece)) return piece.size <= 2 ? Standing::spike : Standing::island;
  if (piece.votes.heard == 0 && piece.size < kLeastThing) return Standing::unheard;
  return 2 * piece.votes.spared > piece.votes.heard ? Standing::spared : Standing::acquitted;
}

/// An island's noise leaves a few of its readings with no firm link, and with no witness beside
/// them. They go with the island.
template <class Real>
TILEFIT_STEP bool is_within_island(const Work<Real>& w, const Suspect<Real>& suspect) {
  if (suspect.piece >= 0 && w.pieces[suspect.piece].size >= kLeastThing) return false;
  int inside = 0;
  for (int slot = 0; slot < w.lattice.sides; ++slot) {
    const Spot j = neighbour(w.sheet, suspect.spot, slot);
    if (w.standing[j] == Standing::trusted) return false;
    const int size = w.standing[j] == Standing::suspect ? size_at(w, j) : 0;
    inside += size < 0 && w.pieces[~size].size > 2 && is_island(w, w.pieces[~size]) ? 1 : 0;
  }
  return inside >= scalar::min(w.lattice.dims + 1, 2);
}

/// Gives each suspect its standing. One that stays in the cleaned file is a witness for the others:
/// a fault must stand off from all that is left around it, and the top of a peak does not.
template <class Real>
TILEFIT_PASS void judge_suspects(const Work<Real>& w, int first) {
  Tally& tally = *w.tally;
  int round = clear_suspects(w);
  each(tally.pieces, [&](int p) {
    if (w.standing[w.pieces[p].root] == Standing::suspect) ask_for_halo(w, w.pieces[p]);
  });
  if (tally.level.threshold == 0) count_tail(w);
  const auto each_open = [&](auto visit) {
    each(tally.suspects - first, [&](int k) {
      if (w.standing[w.suspects[first + k].spot] == Standing::suspect) visit(w.suspects[first + k], first + k);
    });
  };
  for (const int stop = round + kMostRounds;; ++round) {
    forget_votes(w);
    each_open([&](const Suspect<Real>& suspect, int) {
      if (suspect.piece >= 0) vote(w, suspect);
    });
    once([&] { tally.asked = tally.changes = 0; });
    each_open([&](Suspect<Real>& suspect, int) {
      suspect.verdict = verdict_on(w, suspect);
      if (!is_convicted(suspect.verdict) && is_within_island(w, suspect)) suspect.verdict = Standing::island;
    });
    if (round == stop) break;
    each_open([&](const Suspect<Real>& suspect, int) {
      if (is_witness(suspect.verdict)) make_witness(w, suspect, suspect.verdict, round);
    });
    if (tally.changes == 0) break;
    each_open([&](const Suspect<Real>& suspect, int k) {
      if (has_news(w, suspect, round + 1)) w.lists[2][add(tally.asked, 1)] = k;
    });
    hear(w, w.lists[2], tally.asked);
    each(tally.asked, [&](int k) { count_shore(w, w.suspects[w.lists[2][k]]); });
  }
  each_open([&](const Suspect<Real>& suspect, int) {
    w.standing[suspect.spot] = suspect.verdict;
    if (is_witness(suspect.verdict)) w.clean[suspect.spot] = w.read[suspect.spot];
  });
}
