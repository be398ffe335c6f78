// Crowds: places with so many spikes that most links are wild, and tie some spikes by chance.

/// Sets each cell's crowding from the hearings so far. Returns whether anything has changed.
template <class Real>
TILEFIT_PASS bool measure_crowds(const Work<Real>& w) {
  Tally& tally = *w.tally;
  each(w.lattice.cells, [&](int c) { w.cells[c].plain = 0; });
  each(tally.open[0], [&](int k) {
    const Suspect<Real>& suspect = w.suspects[w.lists[0][k]];
    Cell<Real>& cell = w.cells[suspect.cell];
    // In a crowd the hearing resists spikes, so those beside others count too.
    const bool is_sure = w.lattice.dims > 1 && cell.crowding == kInCrowd && suspect.piece < 0 &&
                         scalar::abs(suspect.score) >= Real{kPlainSpike * kAccused};
    if (is_sure || is_plain_spike(w, suspect)) add(cell.plain, 1);
  });
  each(w.lattice.cells, [&](int c) {
    Cell<Real>& cell = w.cells[c];
    int plain = 2 * cell.plain;
    int most = cell.plain;
    for (int k = 0; k < 2 * w.lattice.rank; ++k) {
      plain += w.cells[cell.beside[k]].plain;
      most = scalar::max(most, w.cells[cell.beside[k]].plain);
    }
    const double share = plain / (kCell * (2.0 + 2 * w.lattice.rank));
    const int before = cell.crowding;
    // The edge of a crowd is one too.
    const bool is_beside = most >= kCrowdedCell * kCell;
    cell.crowding = scalar::max(
        before,
        is_beside ? kInCrowd : scalar::min(static_cast<int>(share / kManySpikes), kInCrowd));
    if (cell.crowding < kInCrowd || before == kInCrowd) return;
    add(tally.changes, 1);
    if (w.lattice.dims == 1) return;
    // Its spread is that of the spikes, and the slice's says more of its noise.
    const auto usual = static_cast<Real>(kMostWidening * w.sheet.level.sigma * w.sheet.level.scale);
    const Real share_of_noise =
        scalar::min(scalar::max(usual, least_spread(w)) / cell.noise, Real{1});
    cell.noise *= share_of_noise;
    cell.tolerance *= share_of_noise;
  });
  return tally.changes > 0;
}

/// After the first hearing: hears every reading of a crowd, and lists the spikes among them. Those
/// may show that the crowd goes on.
template <class Real>
TILEFIT_PASS void hear_crowds(const Work<Real>& w) {
  Tally& tally = *w.tally;
  for (int ring = 0; ring < kMostCrowdRings && measure_crowds(w); ++ring) {
    hear_cells(
        w,
        [&](int c) {
          w.cells[c].found = 0;
          return w.cells[c].crowding == kInCrowd ? w.cells[c].among : 0;
        },
        [&](const Suspect<Real>& reading, int b) {
          if (w.standing[reading.spot] == Standing::trusted &&
              scalar::abs(reading.score) >= Real{kPlainSpike * kAccused})
            w.cells[reading.cell].found |= bit(b);
        });
    once([&] { tally.asked = tally.changes = 0; });
    each(w.lattice.cells, [&](int c) {
      if (w.cells[c].found != 0 && w.lattice.dims > 1) add(tally.changes, 1);
      each_bit(w.cells[c].found, [&](int b) {
        w.lists[0][add(tally.open[0], 1)] =
            enlist(w, c, spot_in(w.lattice, w.cells[c].spot, b), -1, Standing::suspect);
      });
    });
    each(tally.open[0], [&](int k) {
      Suspect<Real>& suspect = w.suspects[w.lists[0][k]];
      if (w.cells[suspect.cell].crowding < kInCrowd) return;
      w.lists[2][add(tally.asked, 1)] = w.lists[0][k];
      // The lower tolerance shows that only chance has tied it.
      if (w.lattice.dims > 1 && level_around(w, suspect.spot, w.cells[suspect.cell].tolerance) == 0)
        suspect.piece = -1;
    });
    hear(w, w.lists[2], tally.asked);
  }
  once([&] { tally.changes = 0; });
}
