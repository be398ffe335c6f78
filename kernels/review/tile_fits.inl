// Tiles: each leaf's polynomial from its readings, and each parent's from its halves' with no
// readings, as is its misfit. This is the paper's hierarchy.

/// One thread's room for a node.
template <class Real>
struct FitScratch {
  TILEFIT_STEP FitScratch(const Work<Real>& w, int fitter)
      : matrices(w.scratch + fitter * w.scratch_each),
        vectors(matrices + w.pitch * scalar::max(4 * w.pitch, w.pitch + kCell)),
        values(reinterpret_cast<Real*>(vectors + 4 * w.pitch)),
        misses(values + padded(w.sheet.plan.largest_leaf, kRow) + kRow) {}

  double* matrices;  // four, or one and a part of a design matrix
  double* vectors;   // four
  Real* values;      // a leaf's, with NaN for those that take no part
  Real* misses;      // their residuals
};

template <class Real>
TILEFIT_STEP const double* gram_of(const Work<Real>& w, int node) {
  const Plan& plan = w.sheet.plan;
  return w.fits[node].is_full ? &plan.tables[plan.moulds[plan.nodes[node].mould].gram]
                              : w.grams + Index{node} * w.pitch * w.pitch;
}

/// Sets a node's coefficients from the right-hand side of its normal equations.
template <int kTerms, class Real>
TILEFIT_STEP void solve_node(const Work<Real>& w, int node, const double* right, double* spare) {
  const int pitch = kTerms > 0 ? padded(kTerms) : w.pitch;
  const int terms = kTerms > 0 ? kTerms : pitch;
  const Plan& plan = w.sheet.plan;
  NodeFit& fit = w.fits[node];
  const double* inverse = spare;
  if (fit.is_full) {
    const Mould& mould = plan.moulds[plan.nodes[node].mould];
    inverse = &plan.tables[mould.inverse];
    fit.rank = mould.rank;
    fit.exposure = mould.exposure;
  } else {
    clear(spare, pitch * pitch);
    add_times(1, gram_of(w, node), pitch * pitch, spare);
    const Inversion found = invert(spare, plan.basis[0].view.terms);
    fit.rank = found.rank;
    fit.exposure = found.exposure;
  }
  multiply(inverse, pitch, terms, right, w.coefficients + Index{node} * pitch);
}

/// Copies a leaf's clean values, and counts what they are. Returns how many are not NaN.
template <class Real>
TILEFIT_STEP int gather_leaf(const Work<Real>& w, const Strip& tile, NodeFit& fit, Real* values,
                             Real* given) {
  using V = Pack<Real>;
  const int readings = tile.extent.readings();
  const int room = padded(readings, kRow);
  Spot any_spot = 0;
  // A pack may go past the end of a run, and the next run writes over that.
  each_run(w.sheet, tile, [&](Spot first, int /*out*/, int at, int count) {
    int k = 0;
    do {
      store(values + at + k, load(w.clean + first + k));
      store(given + at + k, load(w.read + first + k));
    } while ((k += kLanes<Real>) < count);
    any_spot = first;
  });
  for (int k = readings; k < room; ++k) values[k] = kNan;
  V present(0);
  V repaired(0);
  V least(kInfinity);
  for (int k = 0; k < room; k += kLanes<Real>) {
    const V change = abs(load(given + k) - load(values + k));
    present = add_if(change >= V(0), present, V(1));
    repaired = add_if(change > V(0), repaired, V(1));
    least = min(select(change > V(0), change, least), least);
  }
  fit.count = static_cast<int>(total(present - repaired));
  fit.least_fault = -greatest(-least);
  if (!any(present > V(0))) return 0;
  const Cell<Real>& cell = w.cells[cell_of(w.lattice, any_spot)];
  fit.noise = double{cell.noise} * cell.noise * fit.count;
  fit.has_many_spikes = cell.crowding > 0;
  return static_cast<int>(total(present));
}

/// Calls visit(design, first reading) for the parts of a leaf's design matrix. Float serves where
/// the readings are floats and all present. Where there is no mould, the absent ones have zeros.
template <class Real, class Visit>
TILEFIT_STEP void each_design(const Work<Real>& w, int node, const FitScratch<Real>& scratch,
                              Visit visit) {
  using V = Pack<double>;
  const Plan& plan = w.sheet.plan;
  const TileNode& tile = plan.nodes[node];
  const Strip strip = strip_of(w.sheet, tile.extent);
  const int room = padded(tile.extent.readings(), kRow);
  if constexpr (sizeof(Real) == sizeof(float)) {
    if (w.fits[node].is_full && plan.narrow.size > 0)
      return visit(Design<float>{&plan.narrow[plan.moulds[tile.mould].narrow], room, room}, 0);
  }
  double* made = scratch.matrices + w.pitch * w.pitch;
  for (int first = 0; first < room; first += tile.mould < 0 ? kCell : room) {
    Design<double> design{made, kCell, scalar::min(kCell, room - first)};
    if (tile.mould >= 0) design = {&plan.tables[plan.moulds[tile.mould].design], room, room};
    for (int k = 0; tile.mould < 0 && k < design.readings; k += kLanes<double>) {
      const auto is_there = abs(widen(scratch.values + first + k)) >= V(0);
      terms_in<V>(
          plan.basis[0].view, plan.spans[node],
          [&](int a) { return coordinates_in(w.sheet, strip, first + k, plan.basis[0].axis[a]); },
          [&](int j, V term) { store(made + j * kCell + k, keep_if(is_there, term)); });
    }
    visit(design, first);
  }
}

/// Fits the values that are present in the scratch. kTerms is their number, or 0 for any.
template <int kTerms, class Real>
TILEFIT_STEP void solve_leaf(const Work<Real>& w, int node, int present,
                             const FitScratch<Real>& scratch) {
  const Plan& plan = w.sheet.plan;
  const TileNode& tile = plan.nodes[node];
  const int pitch = kTerms > 0 ? padded(kTerms) : w.pitch;
  const int terms = kTerms > 0 ? kTerms : pitch;
  const int readings = tile.extent.readings();
  const int room = padded(readings, kRow);
  NodeFit& fit = w.fits[node];
  fit.is_full = tile.mould >= 0 && present == readings;
  const double level = fit.level;

  double* right = scratch.vectors;
  double* gram = w.grams + Index{node} * pitch * pitch;
  if (!fit.is_full) clear(gram, pitch * pitch);
  if (!fit.is_full && tile.mould >= 0) {
    // Whichever is fewer: the readings that are there, or those that are not.
    const Mould& mould = plan.moulds[tile.mould];
    const bool is_mostly_full = 2 * present > readings;
    if (is_mostly_full) add_times(1, &plan.tables[mould.gram], pitch * pitch, gram);
    for (int k = 0; k < readings; ++k) {
      if (is_nan(scratch.values[k]) != is_mostly_full) continue;
      for (int j = 0; j < pitch; ++j) right[j] = plan.tables[mould.design + j * room + k];
      for (int j = 0; j < pitch; ++j)
        add_times(is_mostly_full ? -right[j] : right[j], right, pitch, gram + j * pitch);
    }
  }
  clear(right, pitch);
  each_design(w, node, scratch, [&](auto design, int first) {
    using V = Pack<typename decltype(design)::Number>;
    const auto value = [&](int k) {
      const V x = load_as<V>(scratch.values + first + k) - V(level);
      return keep_if(abs(x) >= V(0), x);
    };
    design.template project<(kTerms > 0 ? kTerms : kPad)>(terms, value, right);
    if (tile.mould < 0) design.add_gram(pitch, gram);
  });
  solve_node<kTerms>(w, node, right, scratch.matrices);
  each_design(w, node, scratch, [&](auto design, int first) {
    using T = typename decltype(design)::Number;
    T c[kTerms > 0 ? kTerms : kMaxTerms];
    for (int j = 0; j < terms; ++j) c[j] = -static_cast<T>(w.coefficients[Index{node} * pitch + j]);
    for (int k = 0; k < design.readings; k += kLanes<T>) {
      Pack<T> misses[2] = {load_as<Pack<T>>(scratch.values + first + k) - Pack<T>(level),
                           Pack<T>(0)};
      for (int j = 0; j < terms; j += 2) {
        for (int p = 0; p < 2; ++p)
          misses[p] =
              fused(load(design.at + (j + p) * design.stride + k), Pack<T>(c[j + p]), misses[p]);
      }
      store(scratch.misses + first + k, misses[0] + misses[1]);
    }
  });

  using V = Pack<double>;
  V squares(0);
  V fourths(0);
  for (int k = 0; k < room; k += kLanes<double>) {
    const V miss = widen(scratch.misses + k);
    const V square = max(miss * miss, V(0));
    squares = squares + square;
    fourths = fused(square, square, fourths);
  }
  fit.squares = fit.leaf_squares = total(squares);
  fit.leaf_freedom = scalar::max(fit.count - fit.rank, 0);
  const double count = fit.count;
  const double kurtosis = total(fourths) * count / (fit.squares * fit.squares);
  fit.fourths = count * (kurtosis < count ? kurtosis : 3);
}

template <int kTerms, class Real>
TILEFIT_PASS void fit_leaf(const Work<Real>& w, int node, const FitScratch<Real>& scratch) {
  const Strip tile = strip_of(w.sheet, w.sheet.plan.nodes[node].extent);
  const int readings = tile.extent.readings();
  NodeFit& fit = w.fits[node];
  fit = {};
  int present = gather_leaf(w, tile, fit, scratch.values, scratch.misses);
  int unheard = 0;
  if (present < readings) {
    each_reading(w.sheet, tile,
                 [&](Spot i, int, int) { unheard += w.standing[i] == Standing::unheard ? 1 : 0; });
  }
  if (unheard > scalar::max(present, 2 * w.sheet.plan.basis[0].view.terms))
    fit.kind = Choice::kHasNoField;
  for (int k = 0; k < readings && present > 0; ++k) {
    fit.level = scratch.values[k];
    if (!is_nan(fit.level)) break;
  }

  // Among many spikes a few slip through, and each would keep all the tiles above it from merging.
  for (int dropped = 0;; ++dropped, --present) {
    solve_leaf<kTerms>(w, node, present, scratch);
    if (!fit.has_many_spikes || dropped == kLeastThing || fit.count <= 3 * fit.rank ||
        fit.squares <= kStepInTile * fit.noise)
      break;
    const auto miss = [&](int k) -> double { return scalar::abs(scratch.misses[k]); };
    int worst = 0;
    for (int k = 0; k < readings; ++k)
      worst = miss(k) > miss(worst) || is_nan(miss(worst)) ? k : worst;
    if (kLeastThing * miss(worst) * miss(worst) < fit.squares) break;
    scratch.values[worst] = kNan;
    --fit.count;
  }
  if (fit.kind == Choice::kFitted && fit.squares > kStepInTile * kStepInTile * fit.noise &&
      fit.count > 2 * fit.rank)
    fit.kind = Choice::kHasStep;
}

template <int kTerms, class Real>
TILEFIT_PASS void fit_parent(const Work<Real>& w, int node, const FitScratch<Real>& scratch) {
  const Plan& plan = w.sheet.plan;
  const TileNode& tile = plan.nodes[node];
  const int pitch = kTerms > 0 ? padded(kTerms) : w.pitch;
  const int terms = kTerms > 0 ? kTerms : pitch;
  const int halves[2] = {node + 1, tile.second};
  const NodeFit& a = w.fits[halves[0]];
  const NodeFit& b = w.fits[halves[1]];
  NodeFit& fit = w.fits[node];
  fit = {a.count >= b.count ? a.level : b.level,
         a.squares + b.squares,
         a.leaf_squares + b.leaf_squares,
         a.fourths + b.fourths,
         a.noise + b.noise,
         scalar::min(a.least_fault, b.least_fault),
         0,
         a.count + b.count,
         a.leaf_freedom + b.leaf_freedom,
         0,
         Choice::kFitted,
         tile.mould >= 0 && a.is_full && b.is_full,
         false};
  double* right = scratch.vectors;
  double* own = scratch.vectors + pitch;
  double* spare = scratch.vectors + 2 * pitch;
  double* gram = w.grams + Index{node} * pitch * pitch;
  const double* down[2];
  const auto take_own = [&](int half) {
    const double* c = w.coefficients + Index{half} * pitch;
    for (int k = 0; k < pitch; k += kLanes<double>) store(own + k, load(c + k));
    own[0] += w.fits[half].level - fit.level;
  };
  clear(right, pitch);
  if (!fit.is_full) clear(gram, pitch * pitch);
  for (int side = 0; side < 2; ++side) {
    const double* up = scratch.matrices;
    if (tile.mould >= 0) {
      down[side] = &plan.tables[plan.moulds[tile.mould].down[side]];
      up = &plan.tables[plan.moulds[tile.mould].up[side]];
    } else {
      double* made = scratch.matrices + (2 + side) * pitch * pitch;
      change_span(plan.basis[0].view, plan.spans[node], plan.spans[halves[side]], made,
                  scratch.matrices);
      down[side] = made;
    }
    if (w.fits[halves[side]].rank == 0) continue;
    take_own(halves[side]);
    multiply(gram_of(w, halves[side]), pitch, terms, own, spare);
    multiply(up, pitch, terms, spare, spare + pitch);
    add_times(1, spare + pitch, pitch, right);
    if (!fit.is_full) lift_gram(gram_of(w, halves[side]), down[side], up, pitch, spare, gram);
  }
  solve_node<kTerms>(w, node, right, scratch.matrices);
  for (int side = 0; side < 2; ++side) {
    if (w.fits[halves[side]].rank == 0) continue;
    take_own(halves[side]);
    multiply(down[side], pitch, terms, w.coefficients + Index{node} * pitch, spare);
    add_times(-1, own, pitch, spare);
    multiply(gram_of(w, halves[side]), pitch, terms, spare, spare + pitch);
    fit.squares += scalar::max(dot(spare, spare + pitch, pitch), 0.0);
  }
}

/// Calls visit(node, scratch) for the nodes of each level in turn, from the leaves up.
template <class Real, class Visit>
TILEFIT_STEP void each_node(const Work<Real>& w, Visit visit) {
  const Plan& plan = w.sheet.plan;
  for (int level = 0, first = 0; level < plan.level_end.size; first = plan.level_end[level++]) {
    each(w.fitters, [&](int fitter) {
      const FitScratch<Real> scratch(w, fitter);
      for (int k = first + fitter; k < plan.level_end[level]; k += w.fitters)
        visit(plan.order[k], scratch);
    });
  }
}

template <class Real>
TILEFIT_PASS void fit_tiles(const Work<Real>& w) {
  each_node(w, [&](int node, const FitScratch<Real>& scratch) {
    const auto fit = [&]<int kTerms>() {
      if (w.sheet.plan.nodes[node].second < 0) return fit_leaf<kTerms>(w, node, scratch);
      fit_parent<kTerms>(w, node, scratch);
    };
    // Cubics in one and in two variables.
    const int terms = w.sheet.plan.basis[0].view.terms;
    if (w.lattice.dims == 1 && terms == 4) return fit.template operator()<4>();
    if (w.lattice.dims == 2 && terms == 10) return fit.template operator()<10>();
    fit.template operator()<0>();
  });
}
