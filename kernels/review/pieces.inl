// Pieces: a flood fill within each cell's word, and then union-find over those parts. A piece is
// named by its least spot, whatever the order in which threads join it.

TILEFIT_STEP Spot root_of(Spot* parent, Spot i) {
  for (Spot up = parent[i]; up != i; up = parent[i]) {
    const Spot above = parent[up];
    if (above != up) lower(parent[i], above);
    i = above;
  }
  return i;
}

TILEFIT_STEP void join(Spot* parent, Spot a, Spot b) {
  for (;;) {
    a = root_of(parent, a);
    b = root_of(parent, b);
    if (a == b) return;
    const Spot later = scalar::max(a, b);
    a = scalar::min(a, b);
    b = lower(parent[later], a);
    if (b == later) return;
  }
}

/// All that `links`, which stay within the cell, tie to `bits`.
TILEFIT_STEP Bits flood(const Lattice& lattice, const Bits* links, Bits bits) {
  const Bits along = links[lattice.rank - 1];
  for (Bits before = 0; before != bits;) {
    before = bits;
    bits |= (along + (bits & along)) ^ along;  // a carry runs along the row
    for (int d = 0; d < lattice.directions; ++d) {
      const int shift = lattice.shift[d];
      const Bits twice = links[d] & links[d] >> shift;
      bits |= (bits & links[d]) << shift | (bits >> shift & links[d]);
      if (2 * shift < kCell) bits |= (bits & twice) << 2 * shift | (bits >> 2 * shift & twice);
    }
  }
  return bits;
}

/// Gives each reading of a cell its part.
template <class Real>
TILEFIT_STEP void find_parts(const Work<Real>& w, Cell<Real>& cell) {
  const Lattice& lattice = w.lattice;
  Bits links[kMostDirections];
  Bits linked = 0;
  for (int d = 0; d < lattice.directions; ++d) {
    links[d] = cell.tied[d] & lattice.inner[d];
    linked |= links[d] | links[d] << lattice.shift[d];
  }
  const auto head_of = [&](Bits part) {
    const Spot head = spot_in(lattice, cell.spot, lowest_bit(part));
    cell.heads |= part & -part;
    w.size[head] = count_bits(part);
    return head;
  };
  cell.heads = cell.main = 0;
  if (linked != 0) {
    // From the middle, the flood has the shortest way.
    constexpr int kMiddle = 27;
    const Bits later = linked >> kMiddle << kMiddle;
    cell.main = flood(lattice, links, later != 0 ? later & -later : linked & -linked);
    const Spot head = head_of(cell.main);
    Spot* rows[kRow];
    for (int r = 0; r < kRow; ++r) rows[r] = w.parent + cell.spot + lattice.to_row(r);
    for (Spot* row : rows) {
      for (int k = 0; k < kRow; ++k) row[k] = head;
    }
  }
  for (Bits rest = cell.among & ~cell.main; rest != 0;) {
    const Bits seed = rest & -rest;
    const Bits part = (linked & seed) != 0 ? flood(lattice, links, seed) : seed;
    const Spot head = head_of(part);
    each_bit(part, [&](int b) { w.parent[spot_in(lattice, cell.spot, b)] = head; });
    rest &= ~part;
  }
}

/// Finds the pieces that the cells' masks tie together. Afterwards a head's parent is its root,
/// which has the piece's size.
template <class Real>
TILEFIT_PASS void tie(const Work<Real>& w) {
  const Lattice& lattice = w.lattice;
  each(lattice.cells, [&](int c) { find_parts(w, w.cells[c]); });
  each(lattice.cells, [&](int c) {
    const Cell<Real>& cell = w.cells[c];
    for (int d = 0; d < lattice.directions; ++d) {
      // One link serves for all those between two cells' main parts.
      const Bits outer = cell.tied[d] & ~lattice.inner[d];
      const Cell<Real>& next = w.cells[cell.beside[2 * scalar::min(d, lattice.rank - 1) + 1]];
      const Bits alike = outer & cell.main & next.main << lattice.wrap[d];
      each_bit(outer & ~(alike & (alike - 1)), [&](int b) {
        const Spot i = spot_in(lattice, cell.spot, b);
        const Spot ends[2] = {w.parent[w.parent[i]], w.parent[w.parent[follow(w.sheet, i, d)]]};
        if (ends[0] != ends[1]) join(w.parent, ends[0], ends[1]);
      });
    }
  });
  each(lattice.cells, [&](int c) {
    each_bit(w.cells[c].heads, [&](int b) {
      const Spot head = spot_in(lattice, w.cells[c].spot, b);
      const Spot root = root_of(w.parent, head);
      if (root == head) return;
      lower(w.parent[head], root);
      add(w.size[root], w.size[head]);
    });
  });
}

/// Gives a Piece to each piece of `least` to `most` readings.
template <class Real>
TILEFIT_PASS void list_pieces(const Work<Real>& w, int least, Index most) {
  once([&] { w.tally->pieces = 0; });
  each(w.lattice.cells, [&](int c) {
    each_bit(w.cells[c].heads, [&](int b) {
      const Spot head = spot_in(w.lattice, w.cells[c].spot, b);
      if (w.parent[head] != head || w.size[head] < least || w.size[head] > most) return;
      const int number = add(w.tally->pieces, 1);
      w.pieces[number] = {.root = head, .size = w.size[head], .verdict = Standing::suspect};
      w.size[head] = ~number;
    });
  });
}

/// What `size` has for the piece of a reading.
template <class Real>
TILEFIT_STEP int size_at(const Work<Real>& w, Spot i) {
  return w.size[w.parent[w.parent[i]]];
}

/// Those of some readings of a cell for whose piece test(size_at) holds.
template <class Real, class Test>
TILEFIT_STEP Bits in_pieces(const Work<Real>& w, const Cell<Real>& cell, Bits among, Test test) {
  const auto holds = [&](int b) { return test(size_at(w, spot_in(w.lattice, cell.spot, b))); };
  Bits bits = (among & cell.main) != 0 && holds(lowest_bit(cell.main)) ? among & cell.main : 0;
  each_bit(among & ~cell.main, [&](int b) { bits |= (holds(b) ? Bits{1} : 0) << b; });
  return bits;
}

TILEFIT_STEP bool is_line(const Lattice& lattice, const Piece& piece) {
  return lattice.dims > 1 && 2 * piece.size <= kThickestLine * piece.border;
}

/// Whether other readings make up enough of its outline. Scattered points have no edge to see.
TILEFIT_STEP bool is_enclosed(const Lattice& lattice, const Piece& piece) {
  const bool is_slight = piece.size <= 2 || is_line(lattice, piece);
  return piece.border > 0 && piece.border >= (is_slight ? kSomeOfOutline : kMostOfOutline) *
                                                 (piece.border + piece.gaps);
}

/// Whether a piece may go on beyond the halo, to any size. A line is the same all along.
TILEFIT_STEP bool runs_on(const Lattice& lattice, const Piece& piece) {
  return (piece.marks & kOnRim) != 0 && !is_line(lattice, piece);
}

/// Asks for the full halo, if that could change the verdict on a piece in the block.
template <class Real>
TILEFIT_STEP void ask_for_halo(const Work<Real>& w, const Piece& piece) {
  if (w.sheet.is_narrow && runs_on(w.lattice, piece) && (piece.marks & kInCore) != 0)
    add(w.tally->wants_halo, 1);
}
