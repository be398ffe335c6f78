// What scattered points need before their pieces are found.

/// Links between scattered points are long and uneven, and may tie a spike to a rough field. So
/// every point is heard first. Those out of line get no links, and a cell's noise is by how much
/// the others miss.
template <class Real>
TILEFIT_PASS void hear_all_points(const Work<Real>& w) {
  const Lattice& lattice = w.lattice;
  const auto each_point = [&](auto visit) {
    each(lattice.cells, [&](int c) {
      each_bit(w.cells[c].among, [&](int b) { visit(w.cells[c], w.cells[c].spot + b); });
    });
  };
  each(lattice.spots, [&](Spot i) { w.miss[i] = kNan; });
  // Spikes among its witnesses would hide a spike. So at first too many are set aside: those with
  // hardly a firm link, and then those that miss by more than the others of their cell.
  each_point([&](const Cell<Real>& cell, Spot i) {
    int firm = 0;
    for (int d = 0; d < lattice.directions; ++d)
      firm += (cell.tied[d] & bit(i - cell.spot)) != 0 ? 1 : 0;
    if (3 * firm <= lattice.directions) w.clean[i] = kNan;
  });
  const auto note_miss = [&](const Suspect<Real>& point, int) {
    w.miss[point.spot] = w.read[point.spot] - point.expected;
  };
  hear_cells(
      w, [&](int c) { return w.cells[c].among; }, note_miss);
  each(w.sheet.level.is_given ? 0 : lattice.cells, [&](int c) {
    const Real spread = spread_of<kCell>(w.miss + w.cells[c].spot, least_spread(w) / gain_of(w));
    if (!(spread > 0)) return;
    Cell<Real>& cell = w.cells[c];
    cell.noise = spread;
    // A run that straddles a gap or a step has no one slope, and its links say too little.
    cell.tolerance = scalar::min(cell.tolerance, Real{kFarBeyond * kJump} * gain_of(w) * spread);
  });
  const auto keep_those_in_line = [&](const Cell<Real>& cell, Spot i) {
    w.clean[i] = scalar::abs(w.miss[i]) <= Real{kInLine} * cell.noise ? w.read[i] : kNan;
  };
  each_point(keep_those_in_line);
  // The nearest witness weighs most, and may have been a like spike.
  const auto has_lost_nearest = [&](int c) {
    Bits bits = 0;
    each_bit(w.cells[c].among, [&](int b) {
      const Spot i = w.cells[c].spot + b;
      bits |= !is_nan(w.clean[i]) && is_nan(w.clean[neighbour(w.sheet, i, 0)]) ? bit(b) : 0;
    });
    return bits;
  };
  hear_cells(w, has_lost_nearest, note_miss);
  each_point(keep_those_in_line);
  each(lattice.cells, [&](int c) {
    Cell<Real>& cell = w.cells[c];
    for (int d = 0; d < lattice.directions; ++d) {
      each_bit(cell.tied[d], [&](int b) {
        if (is_nan(w.clean[cell.spot + b] + w.clean[follow(w.sheet, cell.spot + b, d)]))
          cell.tied[d] &= ~bit(b);
      });
    }
  });
}
