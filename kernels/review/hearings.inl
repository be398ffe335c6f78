// Hearings: what a weighted plane through its witnesses says that a reading should be. Each lane
// hears one suspect.

/// The witnesses of a pack of suspects. A value is NaN where there is none.
template <class Real, int kDims>
struct Bench {
  Real value[kMostWitnesses][kLanes<Real>];
  // Only where the lattice is not even.
  Real offset[kMostWitnesses][kDims][kLanes<Real>];
};

template <class V, int kDims>
struct Testimony {
  V weight;
  V expected;
  V scatter;
  V leverage;  // the variance of `expected` over that of one reading
  V slope[kDims];
};

/// That of the witnesses from `low` to `high`.
template <class Real, int kDims, class V>
TILEFIT_STEP void testify(const Lattice& lattice, const Bench<Real, kDims>& bench, V low, V high,
                          Testimony<V, kDims>& out) {
  const bool is_even = lattice.is_even && !lattice.scattered;
  const V level = V(0.5) * (low + high);
  V n(0);
  V sum(0);
  V squares(0);
  V centre[kDims];
  V gram[kDims][kDims];
  V slope[kDims];
  for (int a = 0; a < kDims; ++a) {
    centre[a] = slope[a] = V(0);
    for (int b = 0; b <= a; ++b) gram[a][b] = V(0);
  }
  for (int k = 0; k < lattice.witnesses; ++k) {
    const V given = load(bench.value[k]);
    const auto speaks = (given >= low) & (given <= high);
    V x[kDims];
    V square(0.5);
    for (int a = 0; a < kDims; ++a) {
      x[a] = is_even ? V(lattice.place[k][a]) : load(bench.offset[k][a]);
      if (lattice.scattered) square = square + x[a] * x[a];
    }
    const V weight =
        keep_if(speaks, lattice.scattered ? V(1) / (square * square) : V(lattice.weight[k]));
    const V value = keep_if(speaks, given - level);
    n = n + weight;
    sum = fused(weight, value, sum);
    squares = fused(weight * value, value, squares);
    for (int a = 0; a < kDims; ++a) {
      const V lever = weight * x[a];
      centre[a] = centre[a] + lever;
      slope[a] = fused(lever, value, slope[a]);
      for (int b = 0; b <= a; ++b) gram[a][b] = fused(lever, x[b], gram[a][b]);
    }
  }
  const V per_weight = V(1) / max(n, V(1e-6));
  const V mean = sum * per_weight;
  V right[kDims];
  V pull[kDims];
  for (int a = 0; a < kDims; ++a) {
    right[a] = slope[a] = slope[a] - centre[a] * mean;
    for (int b = 0; b <= a; ++b) gram[a][b] = gram[a][b] - centre[a] * centre[b] * per_weight;
    // A direction in which the witnesses do not spread gets no slope.
    gram[a][a] = gram[a][a] + V(0.05);
  }
  for (int a = 0; a < kDims; ++a) pull[a] = centre[a] = centre[a] * per_weight;
  solve_small(gram, slope, pull);
  V left = squares - sum * mean;
  out.weight = n;
  out.expected = level + mean;
  out.leverage = per_weight;
  for (int a = 0; a < kDims; ++a) {
    out.slope[a] = slope[a];
    out.expected = out.expected - slope[a] * centre[a];
    out.leverage = out.leverage + pull[a] * centre[a];
    left = left - slope[a] * right[a];
  }
  // The plane takes about half a unit of weight for each coefficient.
  out.scatter = sqrt(max(left, V(0)) / max(n - V(0.5 * (kDims + 1)), V(0.5)));
}

/// The least and the greatest of the first `count` witnesses.
template <class Real, int kDims, class V>
TILEFIT_STEP void range_of(const Bench<Real, kDims>& bench, int count, V& low, V& high) {
  low = V(kInfinity);
  high = V(-kInfinity);
  for (int k = 0; k < count; ++k) {
    const V value = load(bench.value[k]);
    low = select(value < low, value, low);
    high = select(value > high, value, high);
  }
}

template <class Real, int kDims>
TILEFIT_STEP void summon(const Work<Real>& w, Spot i, int lane, Bench<Real, kDims>& bench) {
  const Lattice& lattice = w.lattice;
  if (lattice.is_even && !lattice.scattered) {
    const Real* around = w.clean + i;
    TILEFIT_UNROLL
    for (int k = 0; k < lattice.witnesses; ++k)
      bench.value[k][lane] = around[lattice.to_witness(k)];
    return;
  }
  const Offsets<Real> offset(w, i);
  for (int k = 0; k < lattice.witnesses; ++k) {
    bench.value[k][lane] = w.clean[neighbour(w.sheet, i, k)];
    for (int a = 0; a < kDims; ++a) bench.offset[k][a][lane] = offset(k, a);
  }
}

/// The least of `count` values that more than `below` do not exceed. NaN takes no part.
template <class V>
TILEFIT_STEP V ranked(const V* values, int count, V below) {
  V found(kInfinity);
  for (int k = 0; k < count; ++k) {
    V rank(0);
    for (int j = 0; j < count; ++j) rank = add_if(values[j] <= values[k], rank, V(1));
    found = select(rank > below, min(values[k], found), found);
  }
  return found;
}

/// In a crowd, some witnesses are spikes themselves. This strikes those that stand off from the
/// densest two fifths, but not those that are level with the reading.
template <class Real, int kDims, class V, class Mask>
TILEFIT_PASS void strike_spikes(const Lattice& lattice, Mask in_crowd, V own, V noise,
                                Bench<Real, kDims>& bench) {
  V values[kMostWitnesses];
  V present(0);
  V level_with(0);
  for (int k = 0; k < lattice.witnesses; ++k) {
    values[k] = load(bench.value[k]);
    present = add_if(is_number(values[k]), present, V(1));
    level_with = add_if(abs(values[k] - own) <= V(kInLine) * noise, level_with, V(1));
  }
  const V median = ranked(values, lattice.witnesses, V(0.5) * present);
  for (int k = 0; k < lattice.witnesses; ++k) values[k] = abs(values[k] - median);
  // Two fifths of normal noise lie within half a deviation.
  const V reach =
      V(kAccused) * max(V(2) * ranked(values, lattice.witnesses, V(0.4) * present), noise);
  const auto strikes = in_crowd & (level_with <= V(0.25) * present);
  for (int k = 0; k < lattice.witnesses; ++k)
    store(bench.value[k], select(strikes & (values[k] > reach), V(kNan), load(bench.value[k])));
}

/// Takes another testimony for the lanes where it is far calmer.
template <class V, int kDims, class Mask>
TILEFIT_STEP void prefer(const Testimony<V, kDims>& other, Mask may, Testimony<V, kDims>& best) {
  const auto is_so = may & (V(kStepGain) * other.scatter < best.scatter);
  best.expected = select(is_so, other.expected, best.expected);
  best.scatter = select(is_so, other.scatter, best.scatter);
  best.leverage = select(is_so, other.leverage, best.leverage);
  for (int a = 0; a < kDims; ++a) best.slope[a] = select(is_so, other.slope[a], best.slope[a]);
}

/// Hears up to a pack of suspects.
template <class Real, int kDims>
TILEFIT_PASS void hear_pack(const Work<Real>& w, Suspect<Real>* const* who, int count) {
  using V = Pack<Real>;
  constexpr int kWidth = kLanes<Real>;
  const Lattice& lattice = w.lattice;
  Bench<Real, kDims> bench;
  Real owns[kWidth];
  Real noises[kWidth];
  Real crowds[kWidth];
  for (int lane = 0; lane < kWidth; ++lane) {
    const Suspect<Real>& suspect = *who[scalar::min(lane, count - 1)];
    owns[lane] = w.read[suspect.spot];
    noises[lane] = w.cells[suspect.cell].noise;
    crowds[lane] =
        static_cast<Real>(scalar::max(w.cells[suspect.cell].crowding, suspect.is_late ? 1 : 0));
    summon(w, suspect.spot, lane, bench);
  }
  const V noise = load(noises);
  const V own = load(owns);
  if (const auto in_crowd = load(crowds) >= V(kInCrowd); kDims > 1 && any(in_crowd))
    strike_spikes(lattice, in_crowd, own, noise, bench);
  V low;
  V high;
  range_of(bench, lattice.witnesses, low, high);
  Testimony<V, kDims> all;
  testify(lattice, bench, low, high, all);

  // Where the witnesses stand on two sides of a step, only one side speaks: that which the reading
  // is level with, or else that of its neighbours.
  if (const auto astride = all.scatter > V(kAstride) * noise; any(astride)) {
    const V middle = V(0.5) * (low + high);
    const V margin = V(kAccused) * noise;
    V top = low;      // of the lower side
    V bottom = high;  // of the upper
    V lower(0);       // their witnesses
    V upper(0);
    for (int k = 0; k < lattice.witnesses; ++k) {
      const V value = load(bench.value[k]);
      top = select((value <= middle) & (value > top), value, top);
      bottom = select((value > middle) & (value < bottom), value, bottom);
      lower = add_if(value <= middle, lower, V(1));
      upper = add_if(value > middle, upper, V(1));
    }
    // One witness makes no side, and among many spikes neither do a few.
    const V few = V(1) + load(crowds) * V(0.125) * (lower + upper);
    const auto is_low = (own >= low - margin) & (own <= top + margin) & (lower > few);
    const auto is_high = (own >= bottom - margin) & (own <= high + margin) & (upper > few);
    V near_low;
    V near_high;
    range_of(bench, lattice.sides, near_low, near_high);
    // A point that is beyond both sides is wrong for either, and is repaired from the larger.
    V minor = keep_if(load(crowds) > V(0), few);
    if (lattice.scattered)
      minor = select((own < low) | (own > high), max(minor, (lower + upper) / V(3)), minor);
    const auto rather_high = (near_low > middle) | ((lower <= minor) & !(near_high < middle));
    const auto rather_low = (near_high < middle) | ((upper <= minor) & !(near_low > middle));
    const V side_low = select((!is_low) & (is_high | rather_high), middle, low);
    const V side_high = select((!is_high) & (is_low | rather_low), middle, high);
    Testimony<V, kDims> side;
    testify(lattice, bench, side_low, side_high, side);
    // A point at the edge of its own side may have all of that side's witnesses at some distance.
    prefer(side, astride & (side.weight > V(lattice.scattered ? 0 : kLeastTestimony)), all);
    // A field may also be rough across one axis and calm along another, as in layers.
    for (int a = 0;
         kDims > 1 && kDims < kAxes && lattice.is_even && !lattice.scattered && a < kDims; ++a) {
      const int further = 2 * kDims * kDims + 2 * a;
      const V back = load(bench.value[2 * a]);
      const V front = load(bench.value[2 * a + 1]);
      const V slope = V(0.5) * (front - back);
      side = all;
      side.expected = back + slope;
      side.slope[a] = slope;
      side.leverage = V(0.5);
      side.scatter = V(0.6) * (abs(back - slope - load(bench.value[further])) +
                               abs(front + slope - load(bench.value[further + 1])) + abs(slope));
      prefer(side, astride, all);
    }
  }

  const auto heard = all.weight > V(kLeastTestimony) - V(0.5) * load(crowds);
  // The weights overstate the leverage by about this much.
  const V scale = max(all.scatter, noise) * sqrt(V(1) + V(0.6) * all.leverage);
  const V score = select(heard, (own - all.expected) / scale, V(kNan));
  const V expected = select(heard, min(max(all.expected, low), high), V(kNan));
  const V roughness = min(max(all.scatter / noise - V(1), V(0)), V(1));
  const Bits far = bits_of(all.leverage > V(1));
  for (int lane = 0; lane < scalar::min(count, kWidth); ++lane) {
    Suspect<Real>& suspect = *who[lane];
    suspect.score = static_cast<Real>(lane_of(score, lane));
    suspect.expected = static_cast<Real>(lane_of(expected, lane));
    suspect.roughness = static_cast<Real>(lane_of(roughness, lane));
    suspect.is_far = (far & bit(lane)) != 0;
    for (int a = 0; a < kDims; ++a)
      suspect.slope[a] = is_nan(suspect.score) ? 0 : static_cast<Real>(lane_of(all.slope[a], lane));
  }
}

template <class Real>
TILEFIT_STEP void hear_some(const Work<Real>& w, Suspect<Real>* const* who, int count) {
  const int dims = w.lattice.dims;
  if (dims == 1) hear_pack<Real, 1>(w, who, count);
  if (dims == 2) hear_pack<Real, 2>(w, who, count);
  if (dims == 3) hear_pack<Real, 3>(w, who, count);
  if (dims == 4) hear_pack<Real, 4>(w, who, count);
}

/// Hears the suspects with these numbers.
template <class Real>
TILEFIT_PASS void hear(const Work<Real>& w, const std::int32_t* list, int count) {
  constexpr int kWidth = kLanes<Real>;
  each((count + kWidth - 1) / kWidth, [&](int pack) {
    const int lanes = scalar::min(kWidth, count - pack * kWidth);
    Suspect<Real>* who[kWidth];
    for (int lane = 0; lane < lanes; ++lane) who[lane] = w.suspects + list[pack * kWidth + lane];
    hear_some(w, who, lanes);
  });
}

/// Hears those of each cell's readings that which(cell) names, and calls visit(suspect, bit) for
/// each.
template <class Real, class Which, class Visit>
TILEFIT_STEP void hear_cells(const Work<Real>& w, Which which, Visit visit) {
  constexpr int kWidth = kLanes<Real>;
  each(w.lattice.cells, [&](int c) {
    Suspect<Real> pack[kWidth];
    Suspect<Real>* who[kWidth];
    int bits[kWidth];
    for (Bits rest = which(c); rest != 0;) {
      int lanes = 0;
      for (; lanes < kWidth && rest != 0; rest &= rest - 1, ++lanes) {
        bits[lanes] = lowest_bit(rest);
        pack[lanes] = {spot_in(w.lattice, w.cells[c].spot, bits[lanes]), c};
        who[lanes] = pack + lanes;
      }
      hear_some(w, who, lanes);
      for (int lane = 0; lane < lanes; ++lane) visit(pack[lane], bits[lane]);
    }
  });
}
