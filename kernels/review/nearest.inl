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
TILEFIT_STEP void search_around(const Work<double>& w, Spot i, int leaves, Pack<double>* found) {
  using V = Pack<double>;
  const Lattice& lattice = w.lattice;
  const int dims = lattice.dims;
  const int last = lattice.witnesses - 1;
  V x[kAxes];
  for (int a = 0; a < dims; ++a) x[a] = load(w.places + a * lattice.spots + i);
  double spots[kLanes<double>];
  for (int lane = 0; lane < kLanes<double>; ++lane) spots[lane] = i + lane;
  const auto scan = [&](int run) {
    const Spot first = lattice.origin + run * kRun;
    for (Spot j = first; j < first + kRun; ++j) {
      V square(kNoDistance);
      for (int a = 0; a < dims; ++a) {
        const V apart = V(w.places[a * lattice.spots + j]) - x[a];
        square = square + apart * apart;
      }
      square = tagged(square, j, kTagBits);
      const auto is_nearer = (square < found[last]) & (!(load(spots) == V(j)));
      if (!any(is_nearer)) continue;
      square = select(is_nearer, square, V(kInfinity));
      for (int k = last; k > 0; --k) found[k] = min(max(found[k - 1], square), found[k]);
      found[0] = min(found[0], square);
    }
  };
  const int own = (i - lattice.origin) / kRun;
  scan(own);
  for (int holder = leaves + own; holder > 1; holder /= 2) {
    int stack[32];
    stack[0] = holder ^ 1;
    for (int depth = 1; depth > 0;) {
      const int box = stack[--depth];
      V square = keep_if(!(abs(x[0]) >= V(0)), V(kInfinity));
      for (int a = 0; a < dims; ++a) {
        const V apart =
            max(max(V(w.bounds[box].lo[a]) - x[a], x[a] - V(w.bounds[box].hi[a])), V(0));
        square = square + apart * apart;
      }
      // Points that coincide with enough others look no further.
      if (!any((square * V(1 - 1e-6) < found[last]) & (found[last] > V(2 * kNoDistance)))) continue;
      if (box >= leaves) {
        scan(box - leaves);
        continue;
      }
      // The half that is nearer in the order goes first.
      stack[depth++] = 2 * box + 1 - holder % 2;
      stack[depth++] = 2 * box + holder % 2;
    }
  }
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
    if (first >= lattice.origin && first < lattice.origin + runs * kRun)
      search_around(w, first, leaves, found);
    for (int lane = 0; lane < kLanes<Real>; ++lane) {
      const Spot i = first + lane;
      for (int k = 0; k <= last; ++k) {
        w.sheet.near[i * lattice.witnesses + k] =
            static_cast<Spot>(key_of(lane_of(found[k], lane)) & (bit(kTagBits) - 1));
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
