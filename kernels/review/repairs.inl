// Repairs: what the witnesses expect, drawn towards the smoothest surface where the field has
// detail of its own. Where they are only noisy, their average is better.

/// For up to a pack of faults. Beside a gap, the witnesses' value stays.
template <class Real>
TILEFIT_STEP void smooth_pack(const Work<Real>& w, const std::int32_t* list, int count) {
  using V = Pack<Real>;
  // Even in plain noise, the stencil takes away the bias of a plane on a curved field.
  constexpr Real kLeastShare = 0.3;
  const Lattice& lattice = w.lattice;
  Real others[kMostWitnesses][kLanes<Real>];
  Real expected[kLanes<Real>];
  for (int lane = 0; lane < kLanes<Real>; ++lane) {
    const Real* around = w.clean + w.suspects[list[scalar::min(lane, count - 1)]].spot;
    expected[lane] = *around;
    TILEFIT_UNROLL
    for (int k = 0; k < lattice.stencil; ++k) others[k][lane] = around[lattice.to_witness(k)];
  }
  V value(0);
  V low(kInfinity);
  V high(-kInfinity);
  for (int k = 0; k < lattice.stencil; ++k) {
    value = fused(V(lattice.bend[k]), load(others[k]) - load(expected), value);
    low = min(low, load(others[k]));
    high = max(high, load(others[k]));
  }
  store(others[0], min(high, max(low, load(expected) + value)) - load(expected));
  for (int lane = 0; lane < scalar::min(count, kLanes<Real>); ++lane) {
    Suspect<Real>& suspect = w.suspects[list[lane]];
    const Real change = (kLeastShare + (1 - kLeastShare) * suspect.roughness) * others[0][lane];
    if (!is_nan(change) && w.cells[suspect.cell].crowding < kInCrowd) suspect.expected += change;
  }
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
  each(w.lattice.is_even && w.lattice.stencil > 0 ? padded(tally.asked, kLanes<Real>) / kLanes<Real>
                                                  : 0,
       [&](int pack) {
         smooth_pack(w, w.lists[2] + pack * kLanes<Real>, tally.asked - pack * kLanes<Real>);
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
