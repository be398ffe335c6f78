// From pieces to verdicts. Large pieces are the field, and the rest are suspects. Each one that is
// cleared may speak for the next, so convictions wait until none is.

/// Lists the readings of the pieces that are small enough to be faults.
template <class Real>
TILEFIT_PASS void list_suspects(const Work<Real>& w) {
  const Lattice& lattice = w.lattice;
  Tally& tally = *w.tally;
  each(lattice.cells,
       [&](int c) { add(tally.present, count_bits(w.cells[c].among)); });
  // In a small input, a quarter of the readings is as large as the field may come.
  const Index largest = scalar::min<Index>(w.sheet.largest_fault, scalar::max(tally.present / 4, 1));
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
/// takes three where much would hang on them: in a series, and at the edge of an island. Among many
/// spikes it takes three or four.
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
    const int needed = scalar::max(w.lattice.dims == 1 || meets_island ? 2 : 1, 1 + cell.crowding);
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

template <class Real>
TILEFIT_STEP bool is_plain_spike(const Work<Real>& w, const Suspect<Real>& suspect) {
  return suspect.piece < 0 && scalar::abs(suspect.score) >= Real{kPlainSpike * kAccused} &&
         2 * doubted_around(w, suspect.spot) < w.lattice.sides;
}

/// After the first hearing.
template <class Real>
TILEFIT_PASS void measure_crowding(const Work<Real>& w) {
  each(w.tally->asked, [&](int k) {
    const Suspect<Real>& suspect = w.suspects[w.lists[2][k]];
    if (is_plain_spike(w, suspect)) add(w.cells[suspect.cell].plain, 1);
  });
  each(w.lattice.cells, [&](int c) {
    Cell<Real>& cell = w.cells[c];
    int plain = 2 * cell.plain;
    for (int k = 0; k < 2 * w.lattice.rank; ++k) plain += w.cells[cell.beside[k]].plain;
    const double share = plain / (kCell * (2.0 + 2 * w.lattice.rank));
    cell.crowding = scalar::min(static_cast<int>(share / kManySpikes), 2);
  });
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
  const bool is_odd = level.is_odd(suspect.expected / level.scale, w.read[suspect.spot] / level.scale);
  return static_cast<Real>(w.sheet.side) * suspect.score >= 0 && !is_odd;
}

template <class Real>
TILEFIT_STEP bool is_accused(const Work<Real>& w, const Suspect<Real>& suspect) {
  const bool is_thin = threshold_of(w) == kAccused && !w.sheet.level.has_own_threshold;
  const Real eased = is_thin ? Real{kEasing} * static_cast<Real>(w.cells[suspect.cell].crowding) : 0;
  return scalar::abs(suspect.score) >= threshold_of(w) - eased && may_be_fault(w, suspect);
}

/// Whether only the rule of the tail keeps it from being accused.
template <class Real>
TILEFIT_STEP bool is_spared(const Work<Real>& w, const Suspect<Real>& suspect) {
  return scalar::abs(suspect.score) >= Real{kAccused} && scalar::abs(suspect.score) < threshold_of(w);
}

/// Whether a series, further out on one side, is far nearer to a reading than its witnesses are.
template <class Real>
TILEFIT_STEP bool is_vouched_for(const Work<Real>& w, Spot i, Real expected, int sign) {
  const Real own = w.read[i];
  int near = 0;
  for (int k = 2; k <= 4; ++k) {
    const Spot j = i + sign * k * kFarWitness / 2;
    if (j >= 0 && j < w.lattice.spots && 4 * scalar::abs(w.clean[j] - own) < scalar::abs(expected - own))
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
  if (suspect.smooth + suspect.cliffs == 0) return false;
  // A reading that has only witnesses around it is on no flank, and its score says all.
  const bool on_flank =
      suspect.smooth > suspect.cliffs && suspect.smooth + suspect.cliffs < w.lattice.sides;
  return is_in_line(w, suspect) || (on_flank && (suspect.cliffs == 0 || scalar::abs(suspect.score) < Real{kAccused}));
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
    if (round == 0) measure_crowding(w);
    each(count, [&](int k) {
      Suspect<Real>& suspect = w.suspects[open[k]];
      if (w.standing[suspect.spot] != Standing::suspect || is_plain_spike(w, suspect)) return;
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
  if(getenv("DBG")){for(int b=0;b<24;++b)printf("%d ",tally.tail.counts[b]);printf("-> %g thin %d\n",tally.tail.threshold(),is_thin);}//DBG
  once([&] { tally.level.threshold = is_thin ? kAccused : tally.tail.threshold(); });
}

/// An island is faulty if it is enclosed, and most of its shore stands off on the same side.
template <class Real>
TILEFIT_STEP bool is_island(const Work<Real>& w, const Piece& piece) {
  const Piece::Votes& votes = piece.votes;
  const int lead = votes.balance < 0 ? -votes.balance : votes.balance;
  if (lead == 0 || lead < kClearVote * votes.heard || !is_enclosed(w.lattice, piece)) return false;
  if (piece.size <= 2) return true;
  return w.lattice.dims > 1 && !(runs_on(w.lattice, piece) && 2 * piece.size >= w.sheet.halo);
}

/// Whether a reading stands far off from its neighbours, whatever they are.
template <class Real>
TILEFIT_STEP bool stands_alone(const Work<Real>& w, const Suspect<Real>& suspect) {
  const Real own = w.read[suspect.spot];
  int present = 0;
  int apart = 0;
  for (int slot = 0; slot < w.lattice.sides; ++slot) {
    const Real share = (own - w.read[neighbour(w.sheet, suspect.spot, slot)]) / (own - suspect.expected);
    present += is_nan(share) && w.lattice.dims > 1 ? 0 : 1;
    apart += 4 * share > 3 ? 1 : 0;
  }
  return suspect.piece < 0 && 4 * apart >= 3 * present && may_be_fault(w, suspect) &&
         scalar::abs(suspect.score) >= Real{kPlainSpike} * threshold_of(w);
}

/// In a series an island goes away and comes back: one jump alone is a step, and a rise with a long
/// tail an event. This follows it from one end, and marks its readings. Its score is its lesser jump
/// over its own steps. It is real if the wider record is at its level on both sides, as between two
/// surges.
template <class Real>
TILEFIT_STEP void follow_island(const Work<Real>& w, const Suspect<Real>& suspect, int sign) {
  const Spot first = suspect.spot;
  if (!is_witness(w.standing[first - sign]) || !is_accused(w, suspect)) return;
  const Real* predicted = surprises_of(w, 0, w.lattice.directions - 1) - w.lattice.origin;
  const auto slope_to = [&](Spot i) {
    const Spot from = sign > 0 ? i - 1 : i;
    const bool is_inside = from >= w.lattice.origin && from < w.lattice.origin + w.lattice.extent[0];
    return is_inside && !is_nan(predicted[from]) ? static_cast<Real>(sign) * predicted[from] : Real{0};
  };
  const Real jump = w.read[first] - w.read[first - sign] - slope_to(first);
  Real steps = 0;
  Real level = w.read[first];
  const auto step_to = [&](Spot j) { return (w.read[j] - level) / jump; };
  const auto is_level = [&](Spot j) { return w.standing[j] == Standing::suspect && 3 * scalar::abs(step_to(j)) < 1; };
  const auto comes_back = [&](Spot j) { return step_to(j) < Real{-0.5} && step_to(j) > -2; };
  for (int k = 1; k <= w.sheet.largest_fault; ++k) {
    const Spot i = first + sign * k;
    level += slope_to(i);
    if (is_level(i)) {
      steps += scalar::abs(step_to(i));
      level = w.read[i];
      continue;
    }
    if (is_level(i + sign)) continue;  // a spike on the island
    const Spot shore = comes_back(i) || w.standing[i] != Standing::suspect ? i : i + sign;
    const Real lesser = scalar::min(-step_to(shore), Real{1});
    const Real scale = scalar::max(steps / static_cast<Real>(k), w.cells[suspect.cell].noise / scalar::abs(jump));
    if (k <= 2 || !comes_back(shore) || lesser < threshold_of(w) * scale ||
        (is_vouched_for(w, first, w.read[first - sign], -sign) && is_vouched_for(w, i - sign, w.read[shore], sign)))
      return;
    for (Spot j = first; j != i; j += sign) w.verdicts[j] = Standing::island;
    return;
  }
}

/// What a suspect is by the latest hearings and votes.
template <class Real>
TILEFIT_STEP Standing verdict_on(const Work<Real>& w, const Suspect<Real>& suspect) {
  if (w.verdicts[suspect.spot] == Standing::island) return Standing::island;
  if (suspect.is_late) return stands_alone(w, suspect) ? Standing::spike : Standing::acquitted;
  if (is_cleared(w, suspect)) return Standing::acquitted;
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

/// An island's noise or detail leaves some of its readings with no firm link to the rest of it. They
/// go with it, unless something ties them to the field.
template <class Real>
TILEFIT_STEP bool is_within_island(const Work<Real>& w, const Suspect<Real>& suspect) {
  if (is_convicted(suspect.verdict) || suspect.smooth > 0 || is_in_line(w, suspect)) return false;
  int inside = 0;
  for (int slot = 0; slot < w.lattice.sides; ++slot) {
    const Spot j = neighbour(w.sheet, suspect.spot, slot);
    inside += w.standing[j] == Standing::suspect && w.verdicts[j] == Standing::island ? 1 : 0;
  }
  return inside >= (w.lattice.scattered ? 3 : scalar::max(w.lattice.dims, 2));
}

/// In an image a spike spills over. Its fringe has passed for the flank of a peak that is none.
template <class Real>
TILEFIT_STEP bool is_fringe(const Work<Real>& w, const Suspect<Real>& suspect) {
  const Real miss = w.read[suspect.spot] - suspect.expected;
  if (!is_witness(w.standing[suspect.spot]) || !(scalar::abs(suspect.score) > Real{kInLine}) ||
      scalar::abs(miss) < threshold_of(w) * w.cells[suspect.cell].noise || !may_be_fault(w, suspect))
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
  for (const int stop = round + kThickestLine; round < stop; ++round) {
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
      if (has_news(w, w.suspects[first + k], round + 1)) w.lists[2][add(tally.asked, 1)] = first + k;
    });
    hear(w, w.lists[2], tally.asked);
  }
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
      w.verdicts[suspect.spot] = Standing::suspect;
    });
    if (w.lattice.dims == 1) {
      each_open([&](const Suspect<Real>& suspect, int) {
        for (int sign = -1; sign <= 1; sign += 2) follow_island(w, suspect, sign);
      });
    }
    once([&] { tally.asked = tally.changes = 0; });
    each_open([&](Suspect<Real>& suspect, int) {
      suspect.verdict = verdict_on(w, suspect);
      w.clean[suspect.spot] = kNan;
      if (suspect.verdict == Standing::island) add(tally.changes, 1);
    });
    while (tally.changes > 0) {
      each_open([&](const Suspect<Real>& suspect, int) { w.verdicts[suspect.spot] = suspect.verdict; });
      once([&] { tally.changes = 0; });
      each_open([&](Suspect<Real>& suspect, int) {
        if (!is_within_island(w, suspect)) return;
        suspect.verdict = Standing::island;
        add(tally.changes, 1);
      });
    }
    if(const char*e=getenv("SPOT"))each_open([&](Suspect<Real>&s,int){int at=s.spot-w.lattice.origin; if(w.lattice.rank==1&&!w.lattice.scattered&&!strchr(e,46)?std::abs(at-atoi(e))<8:fabs(w.read[s.spot]/w.sheet.level.scale-atof(e))<1e-4)printf("r%d at %d v %g exp %g sc %.1f piece %d(%d) sm %d cl %d verdict %d noise %g thr %g\n",round,at,w.read[s.spot]/w.sheet.level.scale,s.expected/w.sheet.level.scale,s.score,s.piece,s.piece<0?0:w.pieces[s.piece].size,s.smooth,s.cliffs,(int)s.verdict,w.cells[s.cell].noise/w.sheet.level.scale,threshold_of(w));});//DBG
    if (round == stop) break;
    each_open([&](const Suspect<Real>& suspect, int) {
      if (is_witness(suspect.verdict)) make_witness(w, suspect, suspect.verdict, round);
    });
    // Those that nobody could hear speak last, since they may be spikes themselves.
    if (tally.changes == 0) {
      each_open([&](Suspect<Real>& suspect, int) {
        if (suspect.verdict != Standing::unheard) return;
        suspect.is_late = true;
        make_witness(w, suspect, Standing::suspect, round);
      });
    }
    if (tally.changes == 0) break;
    each_open([&](const Suspect<Real>& suspect, int k) {
      if (has_news(w, suspect, round + 1)) w.lists[2][add(tally.asked, 1)] = k;
    });
    hear(w, w.lists[2], tally.asked);
    each(tally.asked, [&](int k) { count_shore(w, w.suspects[w.lists[2][k]]); });
  }
  each(tally.suspects - first, [&](int k) {
    const Suspect<Real>& suspect = w.suspects[first + k];
    if (suspect.verdict == Standing::suspect) return;  // it was cleared
    const bool is_thing = suspect.piece >= 0 && w.pieces[suspect.piece].size >= kLeastThing;
    const bool is_unheard = suspect.is_late && !is_thing && !is_convicted(suspect.verdict);
    const Standing standing = is_unheard ? Standing::unheard : suspect.verdict;
    w.standing[suspect.spot] = standing;
    w.clean[suspect.spot] = is_witness(standing) ? w.read[suspect.spot] : kNan;
  });
  if (w.lattice.dims > 1) trim_fringes(w, first, round + 1);
}
