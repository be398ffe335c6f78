// Verdicts on the suspects that no witness has cleared.

/// Whether a reading stands far off from its neighbours, whatever they are.
template <class Real>
TILEFIT_STEP bool stands_alone(const Work<Real>& w, const Suspect<Real>& suspect) {
  const Real own = w.read[suspect.spot];
  int present = 0;
  int apart = 0;
  for (int slot = 0; slot < w.lattice.sides; ++slot) {
    const Spot j = neighbour(w.sheet, suspect.spot, slot);
    const Real share =
        is_stuck(w.standing[j]) ? Real{kNan} : (own - w.read[j]) / (own - suspect.expected);
    present += is_nan(share) && w.lattice.dims > 1 ? 0 : 1;
    apart += 4 * share > 3 ? 1 : 0;
  }
  return suspect.piece < 0 && 4 * apart >= 3 * present && may_be_fault(w, suspect) &&
         scalar::abs(suspect.score) >= Real{kPlainSpike} * threshold_of(w);
}

/// What a suspect is by the latest hearings and votes.
template <class Real>
TILEFIT_STEP Standing verdict_on(const Work<Real>& w, const Suspect<Real>& suspect) {
  if (w.verdicts[suspect.spot] == Standing::island) return Standing::island;
  if (suspect.is_sheer) return Standing::spike;
  if (suspect.is_late) return stands_alone(w, suspect) ? Standing::spike : Standing::acquitted;
  const bool is_real =
      suspect.piece < 0 ? suspect.has_side : (w.pieces[suspect.piece].marks & kHasSide) != 0;
  if (is_real || is_cleared(w, suspect)) return Standing::acquitted;
  if (suspect.piece < 0) {
    if (is_nan(suspect.score)) return Standing::unheard;
    if (is_accused(w, suspect)) return Standing::spike;
    return is_spared(w, suspect) ? Standing::spared : Standing::acquitted;
  }
  const Piece& piece = w.pieces[suspect.piece];
  if (is_island(w, piece)) return piece.size <= 2 ? Standing::spike : Standing::island;
  if (piece.votes.heard == 0) return Standing::unheard;
  return 2 * piece.votes.spared > piece.votes.heard ? Standing::spared : Standing::acquitted;
}

/// In an image a spike spills over. Its fringe has passed for the flank of a peak that is none.
template <class Real>
TILEFIT_STEP bool is_fringe(const Work<Real>& w, const Suspect<Real>& suspect) {
  const Real miss = w.read[suspect.spot] - suspect.expected;
  if (!is_witness(suspect.verdict) || !is_witness(w.standing[suspect.spot]) ||
      !(scalar::abs(suspect.score) > Real{kInLine}) ||
      scalar::abs(miss) < threshold_of(w) * w.cells[suspect.cell].noise ||
      !may_be_fault(w, suspect))
    return false;
  for (int slot = 0; slot < w.lattice.sides; ++slot) {
    const Spot j = neighbour(w.sheet, suspect.spot, slot);
    if (w.standing[j] == Standing::spike && (w.read[j] - suspect.expected) / miss > 1) return true;
  }
  return false;
}

/// Convicts the fringes, and hears again those for whom they have spoken.
template <class Real>
TILEFIT_PASS void trim_fringes(const Work<Real>& w, int first, int round) {
  Tally& tally = *w.tally;
  for (const int stop = round + kWidestFringe; round < stop; ++round) {
    once([&] { tally.changes = tally.asked = 0; });
    each(tally.suspects - first, [&](int k) {
      if (is_fringe(w, w.suspects[first + k])) w.lists[0][add(tally.changes, 1)] = first + k;
    });
    if (tally.changes == 0) return;
    each(tally.changes, [&](int k) {
      const Spot i = w.suspects[w.lists[0][k]].spot;
      w.standing[i] = Standing::spike;
      w.clean[i] = kNan;
      w.news[i] = static_cast<std::uint8_t>(round + 1);
      spread_news(w, i, round);
    });
    each(tally.suspects - first, [&](int k) {
      if (has_news(w, w.suspects[first + k], round + 1))
        w.lists[2][add(tally.asked, 1)] = first + k;
    });
    hear(w, w.lists[2], tally.asked);
  }
}

/// Calls visit(suspect, number) for those whose verdict may yet change.
template <class Real, class Visit>
TILEFIT_STEP void each_open(const Work<Real>& w, Visit visit) {
  each(w.tally->open[1], [&](int k) {
    Suspect<Real>& suspect = w.suspects[w.lists[1][k]];
    if (w.standing[suspect.spot] == Standing::suspect) visit(suspect, w.lists[1][k]);
  });
}

/// Gives each open suspect its verdict by the latest hearings.
template <class Real>
TILEFIT_PASS void weigh_suspects(const Work<Real>& w) {
  Tally& tally = *w.tally;
  forget_votes(w);
  each_open(w, [&](Suspect<Real>& suspect, int) {
    suspect.is_sheer = is_sheer(w, suspect);
    if (suspect.piece >= 0) vote(w, suspect);
    if (suspect.piece >= 0 && suspect.has_side) mark(w.pieces[suspect.piece].marks, kHasSide);
    w.verdicts[suspect.spot] = Standing::suspect;
  });
  if (w.lattice.dims == 1) {
    each_open(w, [&](const Suspect<Real>& suspect, int) {
      for (int sign = -1; sign <= 1; sign += 2) follow_island(w, suspect, sign);
    });
  }
  once([&] { tally.asked = tally.changes = 0; });
  each_open(w, [&](Suspect<Real>& suspect, int) {
    suspect.verdict = verdict_on(w, suspect);
    w.clean[suspect.spot] = kNan;
    if (suspect.verdict == Standing::island) add(tally.changes, 1);
  });
  while (tally.changes > 0) {
    each_open(
        w, [&](const Suspect<Real>& suspect, int) { w.verdicts[suspect.spot] = suspect.verdict; });
    once([&] { tally.changes = 0; });
    each_open(w, [&](Suspect<Real>& suspect, int) {
      if (!is_within_island(w, suspect)) return;
      suspect.verdict = Standing::island;
      add(tally.changes, 1);
    });
  }
}

/// Makes witnesses of the acquitted. If there are none, those that nobody could hear speak, and
/// small pieces last of all, as they may be spikes. Returns whether those have their turn.
template <class Real>
TILEFIT_PASS bool call_witnesses(const Work<Real>& w, int round, bool is_late) {
  const Tally& tally = *w.tally;
  each_open(w, [&](Suspect<Real>& suspect, int) {
    if (!is_witness(suspect.verdict)) return;
    suspect.is_late = is_late;
    make_witness(w, suspect, suspect.verdict, round);
  });
  if (tally.changes > 0) return is_late;
  each_open(w, [&](Suspect<Real>& suspect, int) {
    if (suspect.verdict == Standing::unheard && suspect.piece >= 0 &&
        w.pieces[suspect.piece].size >= kLeastThing)
      make_witness(w, suspect, suspect.verdict = Standing::acquitted, round);
  });
  if (tally.changes > 0) return is_late;
  each_open(w, [&](Suspect<Real>& suspect, int) {
    if (suspect.verdict != Standing::unheard) return;
    suspect.is_late = true;
    make_witness(w, suspect, Standing::suspect, round);
  });
  return true;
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
  // Most are lone spikes, on which no other verdict bears.
  once([&] { tally.open[1] = 0; });
  each(tally.suspects - first, [&](int k) {
    Suspect<Real>& suspect = w.suspects[first + k];
    if (w.standing[suspect.spot] != Standing::suspect) return;
    suspect.has_side = has_side(w, suspect);
    if (!w.lattice.scattered && suspect.piece < 0 &&
        scalar::abs(suspect.score) >= 2 * threshold_of(w) && doubted_around(w, suspect.spot) == 0 &&
        may_be_fault(w, suspect)) {
      w.verdicts[suspect.spot] = suspect.verdict = Standing::spike;
    } else {
      w.lists[1][add(tally.open[1], 1)] = first + k;
    }
  });
  bool is_late = false;
  for (const int stop = round + kMostRounds;; ++round) {
    weigh_suspects(w);
    if (round == stop) break;
    is_late = call_witnesses(w, round, is_late);
    if (tally.changes == 0) break;
    each_open(w, [&](const Suspect<Real>& suspect, int k) {
      if (has_news(w, suspect, round + 1)) w.lists[2][add(tally.asked, 1)] = k;
    });
    hear(w, w.lists[2], tally.asked);
    each(tally.asked, [&](int k) {
      Suspect<Real>& suspect = w.suspects[w.lists[2][k]];
      count_shore(w, suspect);
      suspect.has_side = has_side(w, suspect);
    });
  }
  each(tally.suspects - first, [&](int k) {
    const Suspect<Real>& suspect = w.suspects[first + k];
    const bool is_unheard = suspect.is_late && !is_convicted(suspect.verdict);
    const Standing standing = is_unheard ? Standing::unheard : suspect.verdict;
    w.standing[suspect.spot] = standing;
    w.clean[suspect.spot] = is_witness(standing) ? w.read[suspect.spot] : kNan;
  });
  if (w.lattice.dims > 1) trim_fringes(w, first, round + 1);
}
