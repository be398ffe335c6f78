// Repairs: what the witnesses expect, drawn towards the smoothest surface where the field has
// detail of its own. Where they are only noisy, their average is better.

/// NaN beside a gap.
template <class Real>
TILEFIT_STEP Real smoothest(const Work<Real>& w, const Suspect<Real>& suspect) {
  const Lattice& lattice = w.lattice;
  const Real* around = w.clean + suspect.spot;
  Real value = 0;
  Real low = kInfinity;
  Real high = -kInfinity;
  for (int k = 0; k < lattice.witnesses && lattice.bend[k] != 0; ++k) {
    const Real other = around[lattice.offset[k]];
    value += lattice.bend[k] * (other - suspect.expected);
    low = scalar::min(low, other);
    high = scalar::max(high, other);
  }
  return scalar::min(high, scalar::max(low, suspect.expected + value));
}

/// Fills `clean` at the faults, but for the deep ones, which are left to the host.
template <class Real>
TILEFIT_PASS void repair(const Work<Real>& w, int dead) {
  Tally& tally = *w.tally;
  each(dead, [&](int k) { w.lists[2][k] = k; });
  hear(w, w.lists[2], dead);
  once([&] { tally.asked = 0; });
  each(tally.suspects, [&](int k) {
    const Suspect<Real>& suspect = w.suspects[k];
    if (is_convicted(w.standing[suspect.spot])) w.lists[2][add(tally.asked, 1)] = k;
  });
  each(tally.asked, [&](int k) {
    Suspect<Real>& suspect = w.suspects[w.lists[2][k]];
    if (suspect.is_far && doubted_around(w, suspect.spot) == w.lattice.sides)
      suspect.expected = kNan;
    w.clean[suspect.spot] = suspect.expected;
  });
  const bool has_stencil = w.lattice.is_even && !w.lattice.scattered;
  each(has_stencil ? tally.asked : 0, [&](int k) {
    // Even in plain noise, the stencil takes away the bias of a plane on a curved field.
    constexpr Real kLeastShare = 0.3;
    Suspect<Real>& suspect = w.suspects[w.lists[2][k]];
    const Real share = kLeastShare + (1 - kLeastShare) * suspect.roughness;
    const Real change = share * (smoothest(w, suspect) - suspect.expected);
    if (!is_nan(change) && w.cells[suspect.cell].crowding < 2) suspect.expected += change;
  });
  each(tally.asked, [&](int k) {
    const Suspect<Real>& suspect = w.suspects[w.lists[2][k]];
    w.clean[suspect.spot] = suspect.expected;
    if (!is_nan(suspect.expected)) return;
    Standing& standing = w.standing[suspect.spot];
    standing = static_cast<Standing>(static_cast<int>(standing) + kDeep);
    add(tally.deep, 1);
  });
}
