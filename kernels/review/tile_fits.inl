// Tiles: each leaf's polynomial from its readings, and each parent's from its halves' with no
// readings, as is its misfit. This is the paper's hierarchy.

/// Calls visit(spot, count) for the runs of consecutive spots in a tile.
template <class Visit>
TILEFIT_STEP void each_run(const Sheet& sheet, const Extent& extent, Visit visit) {
  const Lattice& lattice = sheet.lattice;
  if (sheet.members.size > 0) {
    for (int m = extent.lo[0]; m < extent.lo[0] + extent.size[0]; ++m)
      visit(sheet.spots[sheet.members[m]], 1);
    return;
  }
  const int last = lattice.rank - 1;
  Spot first = lattice.origin;
  for (int a = 0; a <= last; ++a) first += extent.lo[a] * lattice.stride[a];
  for (int i = 0; i < (last > 0 ? extent.size[0] : 1); ++i) {
    for (int j = 0; j < (last > 1 ? extent.size[1] : 1); ++j) {
      for (int k = 0; k < (last > 2 ? extent.size[2] : 1); ++k) {
        visit(first + i * lattice.stride[0] + j * lattice.stride[1] + k * lattice.stride[2],
              extent.size[last]);
      }
    }
  }
}

/// One thread's room for a node.
struct FitScratch {
  template <class Real>
  TILEFIT_STEP FitScratch(const Work<Real>& w, int fitter)
      : matrices(w.scratch + fitter * w.scratch_each),
        vectors(matrices + 4 * w.pitch * w.pitch),
        values(vectors + 4 * w.pitch),
        fitted(values + padded(w.sheet.plan.largest_leaf)) {}

  double* matrices;  // four
  double* vectors;   // four
  double* values;
  double* fitted;
};

template <class Real>
TILEFIT_STEP const double* gram_of(const Work<Real>& w, int node) {
  const Plan& plan = w.sheet.plan;
  return w.fits[node].is_full ? &plan.tables[plan.moulds[plan.nodes[node].mould].gram]
                              : w.grams + Index{node} * w.pitch * w.pitch;
}

/// Sets a node's coefficients from the right-hand side of its normal equations.
template <class Real>
TILEFIT_STEP void solve_node(const Work<Real>& w, int node, int pitch, const double* right,
                             double* spare) {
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
  multiply(inverse, pitch, pitch, right, w.coefficients + Index{node} * pitch);
}

/// Copies a leaf's clean values, and counts what they are. Returns how many are not NaN.
template <class Real>
TILEFIT_STEP int gather_leaf(const Work<Real>& w, const Extent& extent, NodeFit& fit,
                             double* values) {
  using V = Pack<Real>;
  V absent(0);
  V repaired(0);
  V least(kInfinity);
  double* to = values;
  Spot any_spot = 0;
  const Real* cleans = w.clean;
  const Real* reads = w.read;
  int absent_too = 0;
  int repaired_too = 0;
  double least_too = kInfinity;
  each_run(w.sheet, extent, [&](Spot first, int count) {
    int k = 0;
    for (; k + kLanes<Real> <= count; k += kLanes<Real>) {
      for (int b = k; b < k + kLanes<Real>; b += kLanes<double>)
        store(to + b, widen(cleans + first + b));
      const V change = abs(load(reads + first + k) - load(cleans + first + k));
      absent = add_if(!(change >= V(0)), absent, V(1));
      repaired = add_if(change > V(0), repaired, V(1));
      least = min(select(change > V(0), change, least), least);
    }
    for (; k < count; ++k) {
      const double change = ::fabs(w.read[first + k] - (to[k] = w.clean[first + k]));
      absent_too += is_nan(change) ? 1 : 0;
      repaired_too += change > 0 ? 1 : 0;
      if (change > 0) least_too = scalar::min(least_too, change);
    }
    to += count;
    any_spot = first;
  });
  const int present = extent.readings() - static_cast<int>(total(absent)) - absent_too;
  fit.count = present - static_cast<int>(total(repaired)) - repaired_too;
  fit.least_fault = scalar::min<double>(-greatest(-least), least_too);
  if (present == 0) return 0;
  const Cell<Real>& cell = w.cells[cell_of(w.lattice, any_spot)];
  fit.noise = double{cell.noise} * cell.noise * fit.count;
  fit.has_many_spikes = cell.crowding > 0;
  return present;
}

/// Fits the values that are present in the scratch. kPitch is Work::pitch, or 0 for any.
template <int kPitch, class Real>
TILEFIT_STEP void solve_leaf(const Work<Real>& w, int node, int present,
                             const FitScratch& scratch) {
  using V = Pack<double>;
  const Plan& plan = w.sheet.plan;
  const TileNode& tile = plan.nodes[node];
  const SheetBasis& basis = plan.basis[0];
  const int pitch = kPitch > 0 ? kPitch : w.pitch;
  const int readings = tile.extent.readings();
  const int room = padded(readings);
  double* values = scratch.values;
  NodeFit& fit = w.fits[node];
  fit.is_full = tile.mould >= 0 && present == readings;

  double* right = scratch.vectors;
  double* row = scratch.vectors + pitch;
  double* gram = w.grams + Index{node} * pitch * pitch;
  const double* c = w.coefficients + Index{node} * pitch;
  const auto each_row = [&](auto visit) {
    int k = 0;
    each_run(w.sheet, tile.extent, [&](Spot first, int count) {
      for (Spot i = first; i < first + count; ++i, ++k) {
        if (is_nan(values[k])) continue;
        terms_in(
            basis.view, plan.spans[node],
            [&](int a) { return coordinate_of(w.sheet, i, basis.axis[a]); }, row);
        visit(k);
      }
    });
  };
  if (!fit.is_full) clear(gram, pitch * pitch);
  if (tile.mould >= 0) {
    const Mould& mould = plan.moulds[tile.mould];
    const double* rows = &plan.tables[mould.rows];
    for (int k = 0; k < room; k += kLanes<double>) {
      const V value = load(values + k) - V(fit.level);
      store(scratch.fitted + k, keep_if(abs(value) >= V(0), value));
    }
    multiply(rows, pitch, room, scratch.fitted, right);
    // Whichever is fewer: the readings that are there, or those that are not.
    const bool is_mostly_full = 2 * present > readings;
    if (!fit.is_full && is_mostly_full) add_times(1, &plan.tables[mould.gram], pitch * pitch, gram);
    for (int k = 0; !fit.is_full && k < readings; ++k) {
      if (is_nan(values[k]) == is_mostly_full)
        add_to_gram(rows + k * pitch, is_mostly_full ? -1 : 1, pitch, gram);
    }
    solve_node(w, node, pitch, right, scratch.matrices);
    multiply(&plan.tables[mould.columns], room, pitch, c, scratch.fitted);
  } else {
    clear(right, pitch);
    clear(scratch.fitted, room);
    each_row([&](int k) {
      add_times(values[k] - fit.level, row, pitch, right);
      add_to_gram(row, 1, pitch, gram);
    });
    solve_node(w, node, pitch, right, scratch.matrices);
    each_row([&](int k) { scratch.fitted[k] = dot(row, c, pitch); });
  }

  V squares(0);
  V fourths(0);
  for (int k = 0; k < room; k += kLanes<double>) {
    const V residual = load(values + k) - V(fit.level) - load(scratch.fitted + k);
    const V square = keep_if(abs(residual) >= V(0), residual * residual);
    squares = squares + square;
    fourths = fused(square, square, fourths);
  }
  fit.squares = fit.leaf_squares = total(squares);
  fit.leaf_freedom = scalar::max(fit.count - fit.rank, 0);
  const double count = fit.count;
  const double kurtosis = total(fourths) / fit.squares * count / fit.squares;
  fit.fourths = count * (kurtosis < count ? kurtosis : 3);
}

template <int kPitch, class Real>
TILEFIT_PASS void fit_leaf(const Work<Real>& w, int node, const FitScratch& scratch) {
  const TileNode& tile = w.sheet.plan.nodes[node];
  const int readings = tile.extent.readings();
  double* values = scratch.values;
  NodeFit& fit = w.fits[node];
  fit = {};
  int present = gather_leaf(w, tile.extent, fit, values);
  int unheard = 0;
  if (present < readings) {
    each_run(w.sheet, tile.extent, [&](Spot first, int count) {
      for (int k = 0; k < count; ++k) unheard += w.standing[first + k] == Standing::unheard ? 1 : 0;
    });
  }
  if (unheard > scalar::max(present, 2 * w.sheet.plan.basis[0].view.terms))
    fit.kind = Choice::kHasNoField;
  for (int k = 0; k < readings && present > 0; ++k) {
    fit.level = values[k];
    if (!is_nan(fit.level)) break;
  }
  for (int k = readings; k < padded(readings); ++k) values[k] = kNan;

  // Among many spikes a few slip through, and each would keep all the tiles above it from merging.
  for (int dropped = 0;; ++dropped, --present) {
    solve_leaf<kPitch>(w, node, present, scratch);
    if (!fit.has_many_spikes || dropped == kLeastThing || fit.count <= 3 * fit.rank ||
        fit.squares <= kStepInTile * fit.noise)
      break;
    const auto miss = [&](int k) { return ::fabs(values[k] - fit.level - scratch.fitted[k]); };
    int worst = 0;
    for (int k = 0; k < readings; ++k)
      worst = miss(k) > miss(worst) || is_nan(miss(worst)) ? k : worst;
    if (kLeastThing * miss(worst) * miss(worst) < fit.squares) break;
    values[worst] = kNan;
    --fit.count;
  }
  if (fit.kind == Choice::kFitted && fit.squares > kStepInTile * kStepInTile * fit.noise &&
      fit.count > 2 * fit.rank)
    fit.kind = Choice::kHasStep;
}

template <int kPitch, class Real>
TILEFIT_PASS void fit_parent(const Work<Real>& w, int node, const FitScratch& scratch) {
  const Plan& plan = w.sheet.plan;
  const TileNode& tile = plan.nodes[node];
  const int pitch = kPitch > 0 ? kPitch : w.pitch;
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
    for (int k = 0; k < pitch; ++k) own[k] = c[k];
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
    multiply(gram_of(w, halves[side]), pitch, pitch, own, spare);
    multiply(up, pitch, pitch, spare, spare + pitch);
    add_times(1, spare + pitch, pitch, right);
    if (!fit.is_full) lift_gram(gram_of(w, halves[side]), down[side], up, pitch, spare, gram);
  }
  solve_node(w, node, pitch, right, scratch.matrices);
  for (int side = 0; side < 2; ++side) {
    if (w.fits[halves[side]].rank == 0) continue;
    take_own(halves[side]);
    multiply(down[side], pitch, pitch, w.coefficients + Index{node} * pitch, spare);
    add_times(-1, own, pitch, spare);
    multiply(gram_of(w, halves[side]), pitch, pitch, spare, spare + pitch);
    fit.squares += scalar::max(dot(spare, spare + pitch, pitch), 0.0);
  }
}

/// Calls visit(node, scratch) for the nodes of each level in turn, from the leaves up.
template <class Real, class Visit>
TILEFIT_STEP void each_node(const Work<Real>& w, Visit visit) {
  const Plan& plan = w.sheet.plan;
  for (int level = 0, first = 0; level < plan.level_end.size; first = plan.level_end[level++]) {
    each(w.fitters, [&](int fitter) {
      const FitScratch scratch(w, fitter);
      for (int k = first + fitter; k < plan.level_end[level]; k += w.fitters)
        visit(plan.order[k], scratch);
    });
  }
}

template <class Real>
TILEFIT_PASS void fit_tiles(const Work<Real>& w) {
  once([&] { w.sheet.plan.basis[0].bind(); });
  each_node(w, [&](int node, const FitScratch& scratch) {
    constexpr int kCubic = 12;  // in two variables
    if (w.sheet.plan.nodes[node].second < 0) {
      w.pitch == kCubic ? fit_leaf<kCubic>(w, node, scratch) : fit_leaf<0>(w, node, scratch);
    } else {
      w.pitch == kCubic ? fit_parent<kCubic>(w, node, scratch) : fit_parent<0>(w, node, scratch);
    }
  });
}
