// Hearings: what a weighted plane through its witnesses says that a reading should be. Each lane
// hears one suspect.

/// The witnesses of a pack of suspects. A value is NaN where there is none.
template <class Real, int kDims>
struct Bench {
  Real value[kMostWitnesses][kLanes<Real>];
  // Only where the lattice is not even.
  Real offset[kMostWitnesses][kDims][kLanes<Real>];
  Real weight[kMostWitnesses][kLanes<Real>];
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
    const V weight = keep_if(speaks, is_even ? V(lattice.weight[k]) : load(bench.weight[k]));
    const V value = keep_if(speaks, given - level);
    n = n + weight;
    sum = fused(weight, value, sum);
    squares = fused(weight * value, value, squares);
    V x[kDims];
    for (int a = 0; a < kDims; ++a) {
      x[a] = is_even ? V(lattice.place[k][a]) : load(bench.offset[k][a]);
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
    for (int k = 0; k < lattice.witnesses; ++k) bench.value[k][lane] = around[lattice.offset[k]];
    return;
  }
  const Offsets<Real> offset(w, i);
  for (int k = 0; k < lattice.witnesses; ++k) {
    bench.value[k][lane] = w.clean[neighbour(w.sheet, i, k)];
    Real square = 0.5;
    for (int a = 0; a < kDims; ++a) {
      const Real x = bench.offset[k][a][lane] = offset(k, a);
      square += x * x;
    }
    bench.weight[k][lane] = lattice.scattered ? 1 / (square * square) : lattice.weight[k];
  }
}

/// Hears up to a pack of suspects.
template <class Real, int kDims>
TILEFIT_PASS void hear_pack(const Work<Real>& w, const std::int32_t* list, int count) {
  using V = Pack<Real>;
  constexpr int kWidth = kLanes<Real>;
  const Lattice& lattice = w.lattice;
  Bench<Real, kDims> bench;
  Real owns[kWidth];
  Real noises[kWidth];
  for (int lane = 0; lane < kWidth; ++lane) {
    const Suspect<Real>& suspect = w.suspects[list[scalar::min(lane, count - 1)]];
    owns[lane] = w.read[suspect.spot];
    noises[lane] = w.cells[suspect.cell].noise;
    summon(w, suspect.spot, lane, bench);
  }
  const V noise = load(noises);
  V low;
  V high;
  range_of(bench, lattice.witnesses, low, high);
  Testimony<V, kDims> all;
  testify(lattice, bench, low, high, all);

  // Where the witnesses stand on two sides of a step, only those on the neighbours' side speak.
  if (auto astride = all.scatter > V(kAstride) * noise; any(astride)) {
    V near_low;
    V near_high;
    range_of(bench, lattice.sides, near_low, near_high);
    const V middle = V(0.5) * (low + high);
    const V side_low = select(near_low > middle, middle, low);
    const V side_high = select(near_high < middle, middle, high);
    Testimony<V, kDims> side;
    testify(lattice, bench, side_low, side_high, side);
    astride = astride & (V(kStepGain) * side.scatter < all.scatter) &
              (side.weight > max(V(kLeastTestimony), V(0.5) * all.weight));
    all.expected = select(astride, side.expected, all.expected);
    all.scatter = select(astride, side.scatter, all.scatter);
    all.leverage = select(astride, side.leverage, all.leverage);
    for (int a = 0; a < kDims; ++a) all.slope[a] = select(astride, side.slope[a], all.slope[a]);
  }

  const auto heard = all.weight > V(kLeastTestimony);
  // The weights overstate the leverage by about this much.
  const V scale = max(all.scatter, noise) * sqrt(V(1) + V(0.6) * all.leverage);
  const V score = select(heard, (load(owns) - all.expected) / scale, V(kNan));
  const V expected = select(heard, min(max(all.expected, low), high), V(kNan));
  const V roughness = min(max(all.scatter / noise - V(1), V(0)), V(1));
  const Bits far = bits_of(all.leverage > V(1));
  for (int lane = 0; lane < scalar::min(count, kWidth); ++lane) {
    Suspect<Real>& suspect = w.suspects[list[lane]];
    suspect.score = static_cast<Real>(lane_of(score, lane));
    suspect.expected = static_cast<Real>(lane_of(expected, lane));
    suspect.roughness = static_cast<Real>(lane_of(roughness, lane));
    suspect.is_far = (far & bit(lane)) != 0;
    for (int a = 0; a < kDims; ++a)
      suspect.slope[a] = is_nan(suspect.score) ? 0 : static_cast<Real>(lane_of(all.slope[a], lane));
  }
}

template <class Real>
TILEFIT_PASS void hear(const Work<Real>& w, const std::int32_t* list, int count) {
  constexpr int kWidth = kLanes<Real>;
  const int dims = w.lattice.dims;
  each((count + kWidth - 1) / kWidth, [&](int pack) {
    const int first = pack * kWidth;
    if (dims == 1) hear_pack<Real, 1>(w, list + first, count - first);
    if (dims == 2) hear_pack<Real, 2>(w, list + first, count - first);
    if (dims == 3) hear_pack<Real, 3>(w, list + first, count - first);
    if (dims == 4) hear_pack<Real, 4>(w, list + first, count - first);
  });
}
