// Islands: several readings that are wrong together.

/// An island is faulty if it is enclosed, and most of its shore stands off on the same side.
template <class Real>
TILEFIT_STEP bool is_island(const Work<Real>& w, const Piece& piece) {
  const Piece::Votes& votes = piece.votes;
  const int lead = votes.balance < 0 ? -votes.balance : votes.balance;
  if (lead == 0 || lead < kClearVote * votes.heard || !is_enclosed(w.lattice, piece)) return false;
  if (piece.size <= 2) return true;
  return w.lattice.dims > 1 && !(runs_on(w.lattice, piece) && 2 * piece.size >= w.sheet.halo);
}

/// At a step, a point may have only the far side for its witnesses. Then its own side shows among
/// their witnesses: a point of the field that is level with it.
template <class Real>
TILEFIT_STEP bool has_side(const Work<Real>& w, const Suspect<Real>& suspect) {
  const Lattice& lattice = w.lattice;
  if (!lattice.scattered) return false;
  const Spot i = suspect.spot;
  const Real margin = Real{kAccused} * w.cells[suspect.cell].noise;
  const Real miss = scalar::abs(w.read[i] - suspect.expected);
  for (int slot = 0; miss > Real{kFarBeyond} * margin && slot < lattice.witnesses; ++slot) {
    for (int next = 0; next < lattice.witnesses; ++next) {
      const Spot j = neighbour(w.sheet, neighbour(w.sheet, i, slot), next);
      if (!(scalar::abs(w.clean[j] - w.read[i]) <= margin)) continue;
      // A slope passes through its level too.
      Real plane = suspect.expected;
      for (int a = 0; a < lattice.dims; ++a) {
        const Real* places = w.places + a * lattice.spots;
        plane += suspect.slope[a] * (places[j] - places[i]) / w.lengths[i];
      }
      // A spike that nobody has seen has no like ones around it.
      if (4 * scalar::abs(w.clean[j] - plane) > 3 * miss &&
          level_around(w, j, miss / Real{kFarBeyond}) > 0)
        return true;
    }
  }
  return false;
}

/// Whether a series, further out on one side, is far nearer to a reading than its witnesses are.
template <class Real>
TILEFIT_STEP bool is_vouched_for(const Work<Real>& w, Spot i, Real expected, int sign) {
  const Real own = w.read[i];
  int near = 0;
  for (int k = 2; k <= 4; ++k) {
    const Spot j = i + sign * k * kFarWitness / 2;
    if (j >= 0 && j < w.lattice.spots &&
        3 * scalar::abs(w.read[j] - own) < scalar::abs(expected - own))
      ++near;
  }
  return near >= 2;
}

/// In a series an island goes away and comes back: one jump alone is a step, and a rise with a long
/// tail an event. This follows it from one end, and marks its readings. Its jumps are alike, or it
/// is flat, as it must be in a record with a tail. Its score is the lesser one over its own steps.
/// It is real if the wider record is at its level on both sides, as between two surges.
template <class Real>
TILEFIT_STEP void follow_island(const Work<Real>& w, const Suspect<Real>& suspect, int sign) {
  const Spot first = suspect.spot;
  if (w.standing[first + sign] != Standing::suspect || !is_witness(w.standing[first - sign]) ||
      !is_accused(w, suspect))
    return;
  const Real* predicted = surprises_of(w, 0, w.lattice.directions - 1) - w.lattice.origin;
  const auto slope_to = [&](Spot i) {
    const Spot from = sign > 0 ? i - 1 : i;
    const bool is_inside =
        from >= w.lattice.origin && from < w.lattice.origin + w.lattice.extent[0];
    return is_inside && !is_nan(predicted[from]) ? static_cast<Real>(sign) * predicted[from]
                                                 : Real{0};
  };
  const Real jump = w.read[first] - w.read[first - sign] - slope_to(first);
  Real steps = 0;
  Real level = w.read[first];
  Real drift = 0;
  const auto step_to = [&](Spot j) { return (w.read[j] - level) / jump; };
  const auto is_level = [&](Spot j) {
    return w.standing[j] == Standing::suspect && 3 * scalar::abs(step_to(j)) < 1;
  };
  const auto comes_back = [&](Spot j) { return step_to(j) < Real{-0.5} && step_to(j) > -2; };
  for (int k = 1; k <= w.sheet.largest_fault; ++k) {
    const Spot i = first + sign * k;
    level += slope_to(i);
    if (is_level(i)) {
      steps += scalar::abs(step_to(i));
      level = w.read[i];
      drift = scalar::max(drift, scalar::abs(step_to(first)));
      continue;
    }
    if (is_level(i + sign)) continue;  // a spike on the island
    const Spot shore = comes_back(i) || w.standing[i] != Standing::suspect ? i : i + sign;
    const Real lesser = scalar::min(-step_to(shore), Real{1});
    const Real scale =
        scalar::max(steps / static_cast<Real>(k), w.cells[suspect.cell].noise / scalar::abs(jump));
    const bool is_shifted = scalar::abs(step_to(shore) + 1) < Real{0.2};
    const bool is_flat = (has_tail(w) ? kFarBeyond : 2) * drift < lesser;
    const bool is_even = is_flat || (is_shifted && !has_tail(w));
    if (k <= 2 || !comes_back(shore) || !is_even || lesser < threshold_of(w) * scale ||
        (is_vouched_for(w, first, w.read[first - sign], -sign) &&
         is_vouched_for(w, i - sign, w.read[shore], sign)))
      return;
    for (Spot j = first; j != i; j += sign) {
      if (!is_odd(w, w.read[first], w.read[j])) w.verdicts[j] = Standing::island;
    }
    return;
  }
}

/// An island's noise or detail leaves some of its readings with no firm link to the rest of it.
/// They go with it, unless something ties them to the field.
template <class Real>
TILEFIT_STEP bool is_within_island(const Work<Real>& w, const Suspect<Real>& suspect) {
  if (is_convicted(suspect.verdict) || suspect.smooth > 0 || is_in_line(w, suspect)) return false;
  int inside = 0;
  for (int slot = 0; slot < w.lattice.sides; ++slot) {
    const Spot j = neighbour(w.sheet, suspect.spot, slot);
    inside += w.standing[j] == Standing::suspect && w.verdicts[j] == Standing::island &&
                      !is_odd(w, w.read[j], w.read[suspect.spot])
                  ? 1
                  : 0;
  }
  return inside >= (w.lattice.scattered ? 3 : scalar::max(w.lattice.dims, 2));
}
