// Which tiles become patches, and with what delta.

TILEFIT_STEP int freedom_of(const NodeFit& fit) { return fit.count - fit.rank; }

/// To three bits, so that a model's deltas are few and compress.
TILEFIT_STEP double shortened(double delta, bool upwards) {
  constexpr std::uint64_t kDropped = (std::uint64_t{1} << 50U) - 1;
  return value_of((key_of(delta) + (upwards ? kDropped : 0)) & ~kDropped);
}

/// Settles the sheet's level from its own tiles: the noise that three in four do not exceed, as
/// the field may be rougher in some places.
template <class Real>
TILEFIT_PASS void measure_noise(const Work<Real>& w) {
  const Plan& plan = w.sheet.plan;
  Tally& tally = *w.tally;
  double* variances = reinterpret_cast<double*>(w.surprises);
  int count = 0;
  double readings = 0;
  double fourths = 0;
  for (int node = 0; node < plan.nodes.size; ++node) {
    const TileNode& tile = plan.nodes[node];
    const NodeFit& fit = w.fits[node];
    const bool is_first = tile.parent < 0 || w.fits[tile.parent].count > 3 * plan.noise_tile / 2;
    if (!is_first || (tile.second >= 0 && fit.count > 3 * plan.noise_tile / 2)) continue;
    // A flat tile says nothing of the noise, and one with a step little.
    if (freedom_of(fit) < kFewestLinks || !(fit.squares > 0)) continue;
    if (count < w.lattice.cells * kCell / 2) variances[count++] = fit.squares / freedom_of(fit);
    readings += fit.count;
    fourths += fit.fourths;
  }
  std::uint64_t key = 0;
  for (int b = 63; b >= 44 && count > 0; --b) {
    const double limit = value_of(key | bit(b));
    int below = 0;
    for (int k = 0; k < count; ++k) below += variances[k] < limit ? 1 : 0;
    if (4 * below < 3 * count) key |= bit(b);
  }
  tally.has_hard_edge = readings >= kFewestForHardEdge && fourths < kHardEdgeKurtosis * readings;
  if (count > 0) tally.level.settle(::sqrt(value_of(key)) / tally.level.scale, tally.has_hard_edge);
}

/// Whether one patch serves for two halves that are whole.
TILEFIT_STEP bool merges(const Level& level, const NodeFit& fit, const NodeFit& a, const NodeFit& b,
                         bool is_scattered, bool is_weighted) {
  // An empty half would make a patch loose, and so joins only what has too few readings itself.
  if (a.rank == 0 || b.rank == 0) return fit.count < 3 * fit.rank || fit.rank == 0;
  const double step = level.step * level.scale;
  const double usual = level.sigma * level.scale * level.sigma * level.scale;
  const auto leaf_variance = [&](const NodeFit& of) {
    const double own = of.leaf_freedom >= kFewestLinks ? of.leaf_squares / of.leaf_freedom : usual;
    return scalar::max(own, step * step / (kDeviationsInDelta * kDeviationsInDelta));
  };
  const double variance = fit.squares / scalar::max(freedom_of(fit), 1);
  // Within the slice's delta a patch may follow the field loosely, unless a fault could hide there.
  // Between scattered points it would then stray far.
  const double allowed = level.is_given ? level.delta * level.scale / kDeviationsInDelta : 0;
  const double loose = level.is_given ? allowed * allowed : usual;
  const double hidden = 2 * kDeviationsInDelta * ::sqrt(variance);
  // The most precise readings of a sigma leave as little room as a hard edge does.
  const bool is_tight = is_weighted || (!level.is_given && level.is_tight(level.delta));
  const bool is_rough = leaf_variance(fit) * (1 + (is_tight ? kTightStrain : kStrain)) < variance;
  if (variance <= (1 + kStrain) * loose &&
      (level.is_given || (!is_tight && !is_scattered && is_rough && hidden <= fit.least_fault)))
    return true;

  // One delta cannot serve noise of two sizes.
  const double ratio = ::fabs(::log(leaf_variance(a) / leaf_variance(b)));
  const double error = ::sqrt(2.0 / (a.leaf_freedom + 1) + 2.0 / (b.leaf_freedom + 1));
  if (!level.is_given && ratio > 2 * kStrain + kBeyondChance / 2 * error) return false;
  const double freed = a.rank + b.rank - fit.rank;
  const double by_chance = (freed + kBeyondChance * ::sqrt(2 * freed + 1)) * leaf_variance(fit);
  return fit.squares - a.squares - b.squares <= by_chance || !is_rough;
}

/// The slice's one delta serves while a deviation agrees with it: within what a patch may strain,
/// and three standard errors.
TILEFIT_STEP double delta_for(const Level& level, double deviation, int freedom) {
  const double band = 1 + kStrain + 3 / ::sqrt(2.0 * scalar::max(freedom, 1));
  if (level.is_given || freedom < kFewestLinks ||
      (deviation <= band * level.sigma && band * deviation >= level.sigma))
    return level.delta;
  return scalar::max(level.step, shortened(kDeviationsInDelta * deviation, true));
}

template <class Real>
TILEFIT_STEP void choose(const Work<Real>& w, int node) {
  const Sheet& sheet = w.sheet;
  const Level& level = w.tally->level;
  const NodeFit& fit = w.fits[node];
  const int terms = sheet.plan.basis[0].view.terms;
  const int freedom = freedom_of(fit);
  const double deviation = ::sqrt(fit.squares / scalar::max(freedom, 1)) / level.scale;
  const double noise = ::sqrt(fit.noise / scalar::max(fit.count, 1)) / level.scale;
  Choice choice{delta_for(level, deviation, freedom), 0, level.delta, fit.exposure, node, fit.kind};
  if (fit.kind == Choice::kFitted) choice.robust_delta = choice.delta;
  if (fit.kind == Choice::kHasStep) choice.robust_delta = delta_for(level, noise, fit.count);
  // A patch whose residuals are only noise is as good a judge as any witnesses. A rougher one must
  // stop short of their faults, as far as it still keeps its share of the readings.
  const bool is_plain = level.is_given || deviation <= (1 + kStrain) * noise;
  const double share = sheet.inliers <= 0.5 ? 1 : 1 / ::sqrt(1 - sheet.inliers);
  choice.least_delta = is_plain ? choice.delta : scalar::max(share * deviation, level.step);

  const int number = add(w.tally->chosen, 1);
  double* c = &sheet.chosen[Index{number} * terms];
  for (int k = 0; k < terms; ++k)
    c[k] = (w.coefficients[Index{node} * w.pitch + k] + (k == 0 ? fit.level : 0)) / level.scale;
  if (sheet.rounds) scalar::round_coefficients(c, terms, choice.delta / 16);
  const bool is_arbitrary = fit.rank == 0 || (freedom <= 0 && fit.rank < terms) ||
                            !is_finite(scalar::threshold({}, choice.delta, c, terms));
  if (choice.kind == Choice::kFitted && is_arbitrary) choice.kind = Choice::kTooFew;
  if (choice.kind >= Choice::kHasStep) add(w.tally->needy, 1);
  sheet.choices[number] = choice;
}

/// Lists the largest tiles for which one patch serves, and those that the cascade must fit.
template <class Real>
TILEFIT_PASS void choose_patches(const Work<Real>& w) {
  const Plan& plan = w.sheet.plan;
  once([&] {
    if (!w.tally->level.is_settled) measure_noise(w);
  });
  each_node(w, [&](int node, const FitScratch<Real>& /*scratch*/) {
    NodeFit& fit = w.fits[node];
    fit.is_whole = plan.nodes[node].second < 0;
    if (fit.is_whole) return;
    const NodeFit& a = w.fits[node + 1];
    const NodeFit& b = w.fits[plan.nodes[node].second];
    if (!a.is_whole || !b.is_whole) return;
    if (a.kind == Choice::kFitted && b.kind == Choice::kFitted) {
      fit.is_whole = merges(w.tally->level, fit, a, b, w.lattice.scattered, w.sheet.sigma.size > 0);
    } else if (a.kind == Choice::kHasNoField && b.kind == Choice::kHasNoField) {
      fit.kind = Choice::kHasNoField;
      fit.is_whole = true;
    }
  });
  each(static_cast<int>(plan.nodes.size), [&](int node) {
    const int parent = plan.nodes[node].parent;
    if (w.fits[node].is_whole && (parent < 0 || !w.fits[parent].is_whole)) choose(w, node);
  });
}
