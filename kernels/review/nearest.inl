// Each scattered point's nearest others, from a tree of boxes over runs of points.

/// The nearest so far, in order.
template <class Real>
struct Nearest {
  Real squares[kMostWitnesses];
  Spot spots[kMostWitnesses];
  int last;

  TILEFIT_STEP void offer(Real square, Spot spot) {
    if (!(square < squares[last])) return;
    int k = last;
    for (; k > 0 && squares[k - 1] > square; --k) {
      squares[k] = squares[k - 1];
      spots[k] = spots[k - 1];
    }
    squares[k] = square;
    spots[k] = spot;
  }
};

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
        place = is_nan(w.read[i]) ? kNan : scalar::min(scalar::max(x, -kFurthest), kFurthest);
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

/// From a point's own run outwards: the other half of each box that holds it.
template <class Real>
TILEFIT_STEP void search_around(const Work<Real>& w, Spot i, int leaves, Nearest<Real>& found) {
  using V = Pack<Real>;
  const Lattice& lattice = w.lattice;
  const int dims = lattice.dims;
  Real x[kAxes];
  for (int a = 0; a < dims; ++a) x[a] = w.places[a * lattice.spots + i];
  const auto scan = [&](int run) {
    const Spot first = lattice.origin + run * kRun;
    Real squares[kRun];
    Bits nearer = 0;
    for (int k = 0; k < kRun; k += kLanes<Real>) {
      V sum(0);
      for (int a = 0; a < dims; ++a) {
        const V apart = load(w.places + a * lattice.spots + first + k) - V(x[a]);
        sum = sum + apart * apart;
      }
      store(squares + k, sum);
      nearer |= bits_of(sum < V(found.squares[found.last])) << k;
    }
    each_bit(nearer, [&](int k) {
      if (first + k != i) found.offer(squares[k], first + k);
    });
  };
  const int own = (i - lattice.origin) / kRun;
  scan(own);
  for (int holder = leaves + own; holder > 1; holder /= 2) {
    int stack[32];
    stack[0] = holder ^ 1;
    for (int depth = 1; depth > 0;) {
      const int box = stack[--depth];
      Real square = 0;
      for (int a = 0; a < dims; ++a) {
        const Real apart = scalar::max(
            scalar::max(w.bounds[box].lo[a] - x[a], x[a] - w.bounds[box].hi[a]), Real{0});
        square += apart * apart;
      }
      if (!(square < found.squares[found.last])) continue;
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
template <class Real>
TILEFIT_PASS void find_nearest(const Work<Real>& w) {
  const Lattice& lattice = w.lattice;
  const int runs = lattice.cells * kCell / kRun;
  int leaves = 1;
  while (leaves < runs) leaves *= 2;
  bound_runs(w, runs, leaves);
  each(lattice.spots, [&](Spot i) {
    Nearest<Real> found;
    found.last = lattice.witnesses - 1;
    for (int k = 0; k <= found.last; ++k) {
      found.squares[k] = kInfinity;
      found.spots[k] = 0;
    }
    if (!is_nan(w.read[i])) search_around(w, i, leaves, found);
    for (int k = 0; k <= found.last; ++k) w.sheet.near[i * lattice.witnesses + k] = found.spots[k];
    // Points that coincide still have a reach.
    constexpr Real kLeastReach = 1e-6;
    const int around = 2 * lattice.dims - 1;
    w.lengths[i] = found.spots[around] == 0 ? 1 : scalar::sqrt(found.squares[around]) + kLeastReach;
    if (found.spots[found.last] != 0)
      w.lengths[i] = scalar::max(w.lengths[i], scalar::sqrt(found.squares[found.last]) / 8);
  });
  each(lattice.spots, [&](Spot i) {
    for (int k = 0; k < lattice.witnesses; ++k) {
      Spot& j = w.sheet.near[i * lattice.witnesses + k];
      Real square = 0;
      for (int a = 0; j != 0 && a < lattice.dims; ++a) {
        const Real apart = w.places[a * lattice.spots + j] - w.places[a * lattice.spots + i];
        square += apart * apart;
      }
      // A point that stands apart still has the usual spacing's neighbours.
      const Real longest = Real{kGapBetweenPoints} * scalar::max(w.lengths[j], Real{0.5});
      if (square > longest * longest) j = 0;
    }
  });
}
