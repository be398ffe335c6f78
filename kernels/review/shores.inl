// The shore of a plateau, an area of one repeated value: whether the field joins it or jumps.

/// Whether the steps near a cell are larger than a logger's steps alone make them.
template <class Real>
TILEFIT_STEP bool is_noisy(const Work<Real>& w, const Cell<Real>& cell) {
  return cell.tolerance > Real{1.5 * kJump} * least_spread(w);
}

/// The links of a cell's readings, in one slot, that lead out of their plateaus.
struct Shore {
  Bits gaps, border, above, repeats, cliffs, smooth;
};

/// The three readings in line from each of a pack's, through its neighbour in a slot.
template <class Real>
TILEFIT_STEP void look_outwards(const Work<Real>& w, Spot i, int slot, Pack<Real> (&out)[3]) {
  if (!w.lattice.scattered) {
    for (int k = 0; k < 3; ++k) out[k] = load(w.read + i + (k + 1) * w.lattice.to_witness(slot));
    return;
  }
  Real found[3][kLanes<Real>];
  for (int lane = 0; lane < kLanes<Real>; ++lane) {
    const Spot j = neighbour(w.sheet, i + lane, slot);
    const Spot second = w.read[j] == w.read[i + lane] ? 0 : beyond(w, i + lane, j);
    found[0][lane] = w.read[j];
    found[1][lane] = w.read[second];
    found[2][lane] = w.read[beyond(w, j, second)];
  }
  for (int k = 0; k < 3; ++k) out[k] = load(found[k]);
}

template <class Real>
TILEFIT_STEP Shore shore_towards(const Work<Real>& w, const Cell<Real>& cell, Bits among,
                                 int slot) {
  using V = Pack<Real>;
  const Level& level = w.sheet.level;
  const V centre(level.centre * level.scale);
  const V usual(0.5 * kRemote * level.width * level.scale);
  Shore shore = {};
  for (int b = 0; b < kCell; b += kLanes<Real>) {
    const Bits lanes = among >> b & (bit(kLanes<Real>) - 1);
    if (lanes == 0) continue;
    const Spot i = spot_in(w.lattice, cell.spot, b);
    const V value = load(w.read + i);
    V out[3];
    look_outwards(w, i, slot, out);
    shore.gaps |= (lanes & ~bits_of(is_number(out[0]))) << b;
    Bits counts = lanes & bits_of((out[0] < value) | (out[0] > value));
    if (counts == 0) continue;
    shore.border |= counts << b;
    // Beside an edge a slope would pass for a jump, and a spike within a plateau is no shore.
    if (w.lattice.rank > 1) counts &= bits_of(is_number(out[1]));
    counts &= ~bits_of((out[1] == value) | (out[2] == value));
    each_bit(counts & bits_of(abs(out[0] - centre) > usual), [&](int lane) {
      if (is_odd(w, static_cast<Real>(lane_of(out[0], lane)), w.read[i + lane]))
        counts &= ~bit(lane);
    });
    shore.above |= (counts & bits_of(select(is_number(out[2]), out[2], out[0]) > value)) << b;
    shore.repeats |= (counts & bits_of(out[0] == out[1])) << b;
    Bits jumps = 0;
    if (is_noisy(w, cell)) {
      // One of the three readings may be a spike, which hides a smooth join.
      V nearest(kInfinity);
      V onward = keep_if(is_number(out[1]), V(kInfinity));
      for (int k = 0; k < 3; ++k) {
        nearest = min(abs(out[k] - value), nearest);
        onward = min(abs(out[k] - out[(k + 1) % 3]), onward);
      }
      jumps = counts & bits_of(nearest > V(cell.tolerance) + V(2) * onward);
      // A run has only two ends, and one that is neither a jump nor a join leaves it to the other.
      if (w.lattice.dims == 1) counts &= ~bits_of(nearest > V(cell.tolerance / 2) + onward);
    }
    shore.cliffs |= jumps << b;
    shore.smooth |= (counts & ~jumps) << b;
  }
  return shore;
}

/// Gives each plateau its links out of a cell, and says where it lies.
template <class Real>
TILEFIT_STEP void walk_shores(const Work<Real>& w, const Cell<Real>& cell) {
  const Lattice& lattice = w.lattice;
  const auto spot_of = [&](int b) { return spot_in(lattice, cell.spot, b); };
  const Bits among = in_pieces(w, cell, cell.among, [](int size) { return size < 0; });
  if (among == 0) return;
  Shore shores[kMostDirections];
  Bits rest = lattice.scattered ? among : 0;
  for (int slot = 0; slot < lattice.sides; ++slot) {
    shores[slot] = shore_towards(w, cell, among, slot);
    rest |= shores[slot].gaps | shores[slot].border;
  }
  if (rest == 0) return;
  const bool is_core = w.sheet.zones.size == 0 && zone_of(w.sheet, spot_of(0)) == kInCore &&
                       zone_of(w.sheet, spot_of(kCell - 1)) == kInCore;
  Bits core = is_core ? rest : 0;
  Bits rim = 0;
  each_bit(rest & ~core, [&](int b) {
    const int zone = zone_of(w.sheet, spot_of(b));
    core |= zone == kInCore ? bit(b) : 0;
    rim |= zone == kOnRim ? bit(b) : 0;
  });
  while (rest != 0) {
    const int size = size_at(w, spot_of(lowest_bit(rest)));
    const Bits own = in_pieces(w, cell, rest, [&](int other) { return other == size; });
    rest &= ~own;
    const auto count = [&](Bits Shore::*links, Bits readings) {
      int sum = 0;
      for (int slot = 0; slot < lattice.sides; ++slot)
        sum += count_bits(shores[slot].*links & readings);
      return sum;
    };
    Piece& piece = w.pieces[~size];
    mark(piece.marks, ((own & core) != 0 ? kInCore : 0) | ((own & rim) != 0 ? kOnRim : 0));
    add(piece.gaps, count(&Shore::gaps, lattice.scattered ? 0 : own & ~rim));
    add(piece.border, count(&Shore::border, own));
    add(piece.above, count(&Shore::above, own));
    add(piece.repeats, count(&Shore::repeats, own));
    add(piece.votes.cliffs, count(&Shore::cliffs, own));
    add(piece.votes.smooth, count(&Shore::smooth, own));
  }
}
