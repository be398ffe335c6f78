// What a hearing's score means: the least score of a fault, and what moves it.

/// The least score of a fault. Until the tail has been counted, it is that of thin tails.
template <class Real>
TILEFIT_STEP Real threshold_of(const Work<Real>& w) {
  const double threshold = w.tally->level.threshold;
  return static_cast<Real>(threshold > 0 ? threshold : kAccused);
}

/// Whether the record has real surprises that would else pass for faults.
template <class Real>
TILEFIT_STEP bool has_tail(const Work<Real>& w) {
  return threshold_of(w) > Real{kAccused} && !w.sheet.level.has_own_threshold;
}

template <class Real>
TILEFIT_STEP bool is_in_line(const Work<Real>& w, const Suspect<Real>& suspect) {
  return scalar::abs(suspect.score) <= scalar::min(Real{kInLine}, threshold_of(w));
}

/// Whether witnesses at this level are the odd ones, and may not accuse a usual reading. The top of
/// a hill is remote too, but there the reading is alone, and their piece begins at the usual level.
template <class Real>
TILEFIT_STEP bool is_outvoted(const Work<Real>& w, const Suspect<Real>& suspect, Real level) {
  const Lattice& lattice = w.lattice;
  if (!is_odd(w, level, w.read[suspect.spot])) return false;
  int usual = 0;
  bool is_hill = false;
  for (int slot = 0; slot < lattice.witnesses; ++slot) {
    const Spot j = neighbour(w.sheet, suspect.spot, slot);
    usual += is_odd(w, level, w.read[j]) ? 1 : 0;
    if (slot < lattice.sides && lattice.dims > 1 && w.standing[j] == Standing::trusted)
      is_hill =
          is_hill || !w.sheet.level.is_remote(w.read[w.parent[w.parent[j]]] / w.sheet.level.scale);
  }
  return !is_hill || usual > 1 || w.cells[suspect.cell].crowding > 0;
}

template <class Real>
TILEFIT_STEP bool may_be_fault(const Work<Real>& w, const Suspect<Real>& suspect) {
  // In plain noise, such a reading is the lesser of two spikes. Here it is the tail of an event.
  const Real* own = w.read + suspect.spot;
  const bool is_between = w.lattice.dims == 1 && has_tail(w) && suspect.piece < 0 &&
                          scalar::abs(suspect.score) < Real{kFarBeyond} * threshold_of(w) &&
                          (own[0] - own[-1]) * (own[1] - own[0]) > 0;
  return static_cast<Real>(w.sheet.side) * suspect.score >= 0 && !is_between &&
         !is_outvoted(w, suspect, suspect.expected);
}

template <class Real>
TILEFIT_STEP bool is_accused(const Work<Real>& w, const Suspect<Real>& suspect) {
  const bool is_thin = threshold_of(w) == kAccused && !w.sheet.level.has_own_threshold;
  const Real eased =
      is_thin ? Real{kEasing} * static_cast<Real>(w.cells[suspect.cell].crowding) : 0;
  return scalar::abs(suspect.score) >= threshold_of(w) - eased && may_be_fault(w, suspect);
}

/// Whether a reading of an image rises sheer from a calm witness, and the image is back at that
/// level within two readings. A particle's track does so, though its own readings vouch for each
/// other.
template <class Real>
TILEFIT_STEP bool is_sheer(const Work<Real>& w, const Suspect<Real>& suspect) {
  if (w.lattice.rank == 1 || (suspect.piece >= 0 && w.pieces[suspect.piece].size > 2)) return false;
  const Real* own = w.read + suspect.spot;
  for (int slot = 0; slot < w.lattice.sides; ++slot) {
    const int way = w.lattice.to_witness(slot);
    const Real foot = w.clean[suspect.spot + way];
    const Real rise = *own - foot;
    const Real calm = scalar::abs(foot - own[2 * way]) + w.cells[suspect.cell].noise;
    const auto is_back = [&](int k) {
      return Real{kFarBeyond} * scalar::abs(own[-k * way] - foot) < scalar::abs(rise);
    };
    if (scalar::abs(rise) >= Real{kFarBeyond} * threshold_of(w) * calm &&
        rise * suspect.score > 0 && (is_back(1) || is_back(2)))
      return may_be_fault(w, suspect) && !is_odd(w, foot, *own);
  }
  return false;
}

/// Whether only the rule of the tail keeps it from being accused.
template <class Real>
TILEFIT_STEP bool is_spared(const Work<Real>& w, const Suspect<Real>& suspect) {
  return scalar::abs(suspect.score) >= Real{kAccused} &&
         scalar::abs(suspect.score) < threshold_of(w);
}

template <class Real>
TILEFIT_STEP int doubted_around(const Work<Real>& w, Spot i) {
  int count = 0;
  for (int slot = 0; slot < w.lattice.sides; ++slot)
    count += is_witness(w.standing[neighbour(w.sheet, i, slot)]) ? 0 : 1;
  return count;
}

/// How many of a reading's neighbours lie within `margin` of it.
template <class Real>
TILEFIT_STEP int level_around(const Work<Real>& w, Spot i, Real margin) {
  int count = 0;
  for (int slot = 0; slot < w.lattice.sides; ++slot)
    count += scalar::abs(w.read[neighbour(w.sheet, i, slot)] - w.read[i]) <= margin ? 1 : 0;
  return count;
}

template <class Real>
TILEFIT_STEP bool has_suspect_beside(const Work<Real>& w, Spot i) {
  for (int slot = 0; slot < w.lattice.sides; ++slot) {
    if (w.standing[neighbour(w.sheet, i, slot)] == Standing::suspect) return true;
  }
  return false;
}

template <class Real>
TILEFIT_STEP bool is_plain_spike(const Work<Real>& w, const Suspect<Real>& suspect) {
  return suspect.piece < 0 && scalar::abs(suspect.score) >= Real{kPlainSpike * kAccused} &&
         2 * doubted_around(w, suspect.spot) < w.lattice.sides;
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
  const bool is_thin =
      kRare * (tally.tail.counts[3] + tally.tail.counts[4]) < w.lattice.cells * kCell;
  const int stride = w.lattice.cells / kSampleCells | 1;
  hear_cells(
      w, [&](int c) { return !is_thin && c % stride == 0 ? w.cells[c].among : 0; },
      [&](const Suspect<Real>& reading, int) {
        if (is_witness(w.standing[reading.spot])) count(reading.score, stride);
      });
  once([&] { tally.level.threshold = is_thin ? kAccused : tally.tail.threshold(); });
}
