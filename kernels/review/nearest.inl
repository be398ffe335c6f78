// Each scattered point's nearest others, from a tree of boxes over runs of points.

/// A squared distance carries its point's spot in this many of its lowest bits, so that a list of
/// the nearest stays in order with no branch, and ties go the same way on every backend.
constexpr int kTagBits = 26;
/// Added to each, which keeps a tag from being all of it.
constexpr double kNoDistance = 1e-30;

/// Box 1 holds all points, and box n those of 2n and 2n + 1. The runs' boxes start at `leaves`.
template <class Real>
TILEFIT_PASS void bound_runs(const Work<Real>& w, int runs, int leaves) {
  const Lattice& lattice = w.lattice;
  each(leaves, [&](int run) {
    Bounds<Real>& box = w.bounds[leaves + run];
    for (int a = 0; a < lattice.dims; ++a) {
      constexpr double kFurthest = 1e15;
      const double* given = &w.sheet.coordinates[a * lattice.spots];
      box.lo[a] = kInfinity;
      box.hi[a] = -kInfinity;
      for (int k = 0; run < runs && k < kRun; ++k) {
        const Spot i = lattice.origin + run * kRun + k;
        const double x = (given[i] - lattice.first[a]) * lattice.scale[a];
        Real& place = w.places[a * lattice.spots + i];
        place = w.standing[i] == Standing::missing
                    ? kNan
                    : scalar::min(scalar::max(x, -kFurthest), kFurthest);
        box.lo[a] = scalar::min(place, box.lo[a]);
        box.hi[a] = scalar::max(place, box.hi[a]);
      }
    }
  });
  for (int first = leaves / 2; first > 0; first /= 2) {
    each(first, [&](int k) {
      const Bounds<Real>* halves = w.bounds + 2 * (first + k);
      for (int a = 0; a < lattice.dims; ++a) {
        w.bounds[first + k].lo[a] = scalar::min(halves[0].lo[a], halves[1].lo[a]);
        w.bounds[first + k].hi[a] = scalar::max(halves[0].hi[a], halves[1].hi[a]);
      }
    });
  }
}

/// For a pack of points, from their own run outwards: the other half of each box that holds it.
template <int kDims>
TILEFIT_PASS void search_around(const Work<double>& w, Spot i, int leaves, Pack<double>* nearest) {
  using V = Pack<double>;
  constexpr int kLast = kNearestForAxis * kDims - 1;
  const Lattice& lattice = w.lattice;
  V x[kDims];
  for (int a = 0; a < kDims; ++a) x[a] = load(w.places + a * lattice.spots + i);
  double spots[kLanes<double>];
  for (int lane = 0; lane < kLanes<double>; ++lane) spots[lane] = i + lane;
  V found[kLast + 1];
  for (V& square : found) square = V(kInfinity);
  const V absent = keep_if(!(abs(x[0]) >= V(0)), V(kInfinity));

  int stack[64];
  int depth = 0;
  const int own = leaves + (i - lattice.origin) / kRun;
  for (int shift = lowest_bit(leaves) - 1; shift >= 0; --shift) stack[depth++] = own >> shift ^ 1;
  stack[depth++] = own;
  for (int top = depth, later = 0; depth > 0;) {
    const int box = stack[--depth];
    if (depth < top) {
      top = depth;
      later = box % 2;
    }
    V least = absent;
    for (int a = 0; a < kDims; ++a) {
      const V apart = max(max(V(w.bounds[box].lo[a]) - x[a], x[a] - V(w.bounds[box].hi[a])), V(0));
      least = least + apart * apart;
    }
    // Points that coincide with enough others look no further.
    if (!any((least * V(1 - 1e-6) < found[kLast]) & (found[kLast] > V(2 * kNoDistance)))) continue;
    if (box < leaves) {
      // The half that is nearer in the order goes first.
      stack[depth++] = 2 * box + later;
      stack[depth++] = 2 * box + 1 - later;
      continue;
    }
    V nearer[kRun + 1];
    int count = 0;
    for (Spot j = lattice.origin + (box - leaves) * kRun, stop = j + kRun; j < stop; ++j) {
      V square(kNoDistance);
      for (int a = 0; a < kDims; ++a) {
        const V apart = V(w.places[a * lattice.spots + j]) - x[a];
        square = square + apart * apart;
      }
      square = tagged(square, j, kTagBits);
      if (box == own) square = select(load(spots) == V(j), V(kInfinity), square);
      nearer[count] = min(square, V(kInfinity));
      count += any(square < found[kLast]) ? 1 : 0;
    }
    for (int n = 0; n < count; ++n) {
      for (int k = kLast; k > 0; --k) found[k] = min(max(found[k - 1], nearer[n]), found[k]);
      found[0] = min(found[0], nearer[n]);
    }
  }
  for (int k = 0; k <= kLast; ++k) nearest[k] = found[k];
}

/// Fills Sheet::near, and `lengths` with each point's reach.
TILEFIT_PASS void find_nearest(const Work<double>& w) {
  using Real = double;
  const Lattice& lattice = w.lattice;
  const int runs = lattice.cells * kCell / kRun;
  int leaves = 1;
  while (leaves < runs) leaves *= 2;
  bound_runs(w, runs, leaves);
  each(lattice.spots / kLanes<Real>, [&](int pack) {
    const Spot first = pack * kLanes<Real>;
    const int last = lattice.witnesses - 1;
    Pack<Real> found[kMostWitnesses];
    for (int k = 0; k <= last; ++k) found[k] = Pack<Real>(kInfinity);
    if (first >= lattice.origin && first < lattice.origin + runs * kRun) {
      if (lattice.dims == 2) search_around<2>(w, first, leaves, found);
      if (lattice.dims == 3) search_around<3>(w, first, leaves, found);
      if (lattice.dims == 4) search_around<4>(w, first, leaves, found);
    }
    for (int lane = 0; lane < kLanes<Real>; ++lane) {
      const Spot i = first + lane;
      for (int k = 0; k <= last; ++k) {
        const double square = lane_of(found[k], lane);
        Bits bits = 0;
        ::memcpy(&bits, &square, sizeof bits);
        w.sheet.near[i * lattice.witnesses + k] = static_cast<Spot>(bits & (bit(kTagBits) - 1));
      }
      // It is the distance of those that could surround it, and a fair part of the furthest's.
      const double around = lane_of(found[2 * lattice.dims - 1], lane);
      const double furthest = lane_of(found[last], lane);
      w.lengths[i] = is_finite(furthest) ? ::sqrt(scalar::max(around, furthest / 64)) : 1;
    }
  });
  each(lattice.spots, [&](Spot i) {
    for (int k = lattice.witnesses - 1; k >= 0; --k) {
      Spot& j = w.sheet.near[i * lattice.witnesses + k];
      Real square = 0;
      for (int a = 0; j != 0 && a < lattice.dims; ++a) {
        const Real apart = w.places[a * lattice.spots + j] - w.places[a * lattice.spots + i];
        square += apart * apart;
      }
      // A point that stands apart still has the usual spacing's neighbours.
      const Real longest = Real{kGapBetweenPoints} * scalar::max(w.lengths[j], Real{0.5});
      if (square > longest * longest) j = 0;
      if (j != 0 && square <= Real{kGapBetweenPoints * kGapBetweenPoints / 4}) break;
    }
  });
}
