// A second look at the readings that a patch rejects, and that the review has not convicted.

/// A patch whose residuals are only noise sees smaller faults than the links do, and sees them
/// where links find no field. This is a reading's score by its witnesses' residuals, or 0 if it is
/// tied to them. Each residual counts in its reading's sigmas.
template <class Real>
TILEFIT_STEP Real standing_out(const Work<Real>& w, const Trial& trial, Spot i) {
  const Lattice& lattice = w.lattice;
  const Level& level = w.tally->level;
  const auto sigma = [&](Spot j) { return static_cast<Real>(sigma_of(w.sheet, j)); };
  const bool is_weighted = w.sheet.sigma.size > 0;
  const Real size = scalar::abs(w.miss[i]) / sigma(i);
  const auto delta = static_cast<Real>(trial.delta * level.scale);
  if (w.standing[i] >= Standing::unheard || static_cast<Real>(w.sheet.side) * w.miss[i] < 0 ||
      !(size > Real{kClearMiss} * delta))
    return 0;
  const bool in_field = !level.is_crowded || is_weighted;
  int present = 0;
  int heard = 0;
  int level_with = 0;
  int beside = 0;
  Real squares = 0;
  Real largest = 0;
  Real lean = 0;
  Real weight = 0;  // of the witnesses, if the reading's own is 1
  Real heaviest = 0;
  for (int slot = 0; slot < lattice.witnesses; ++slot) {
    const Spot j = neighbour(w.sheet, i, slot);
    const Real miss = (w.miss[i] > 0 ? w.miss[j] : -w.miss[j]) / sigma(j);
    // Beside those, the patch has had guesses to go by, or nothing.
    const Standing standing = kind_of(w.standing[j]);
    if (slot < lattice.sides && (standing == Standing::unheard || standing >= Standing::island) &&
        in_field)
      return 0;
    const bool is_kept = scalar::abs(miss) <= delta;
    const bool is_noisy = is_weighted && is_kept && standing == Standing::spike;
    if (is_nan(miss) || (w.standing[j] >= Standing::stuck && !is_noisy)) continue;
    ++present;
    level_with += !is_kept && scalar::abs(miss - size) <= 2 * delta ? 1 : 0;
    if (!is_kept && !in_field) continue;
    ++heard;
    const Real own = (sigma(i) / sigma(j)) * (sigma(i) / sigma(j));
    weight += own;
    heaviest = scalar::max(heaviest, own);
    squares += miss * miss;
    largest = scalar::max(largest, miss * miss);
    if (slot >= lattice.sides) continue;
    // A smooth link ties it to the field, whatever the patch says.
    if (in_field && 2 * miss > size) return 0;
    ++beside;
    lean += miss;
  }
  if (heard < lattice.dims + 2 || 4 * level_with > present) return 0;
  if (!in_field) return size / static_cast<Real>(level.sigma * level.scale);
  // One witness may be a small fault too. Around a faint peak, the nearest lean the reading's way.
  const Real scatter = scalar::sqrt((squares - largest) / static_cast<Real>(heard - 1));
  const bool has_shoulders =
      lean > Real{kInLine} * scatter * scalar::sqrt(static_cast<Real>(beside)) &&
      8 * lean > static_cast<Real>(beside) * size;
  if (beside == 0 || has_shoulders) return 0;
  // Witnesses vouch for the patch only to within two standard errors of their mean, and no one
  // does so alone.
  if (is_weighted) return size / (scatter * scalar::sqrt(1 + 4 / (weight - heaviest)));
  // A record's tail is counted in a hearing's unit, which is no less than the noise of the links.
  return size / (has_tail(w) ? scalar::max(scatter, w.cells[cell_of(lattice, i)].noise) : scatter);
}

template <class Visit>
TILEFIT_STEP void each_unjudged(const Sheet& sheet, const Strip& strip, Visit visit) {
  each_run(sheet, strip, [&](Spot i, int out, int /*k*/, int count) {
    const std::uint8_t* flags = &sheet.flags[out];
    std::uint8_t most = kKept;
    for (int k = 0; k < count; ++k) most = scalar::max(most, flags[k]);
    for (int k = 0; most == kUnjudged && k < count; ++k) {
      if (flags[k] == kUnjudged) visit(i + k, out + k);
    }
  });
}

/// Those that stand out get a hearing too, since a patch's corner may lie beside the field.
template <class Real>
TILEFIT_PASS void look_again(const Work<Real>& w) {
  const Sheet& sheet = w.sheet;
  const Level& level = w.tally->level;
  each(static_cast<int>(sheet.strips.size), [&](int s) {
    Strip& strip = sheet.strips[s];
    Trial& trial = sheet.trials[strip.trial];
    if (strip.unjudged == 0 || trial.coefficients == nullptr) return;
    // Where delta is a bound on the noise, there is no tail to allow for.
    const bool is_bound = (level.is_given || level.is_tight(trial.delta) || level.is_crowded) &&
                          !level.has_own_threshold;
    const Real needed = is_bound ? Real{kInLine} : threshold_of(w);
    each_unjudged(sheet, strip, [&](Spot i, int out) {
      // A hearing knows no sigmas, and in a crowd it has no witnesses.
      const bool in_field = !level.is_crowded && sheet.sigma.size == 0;
      const Real score = standing_out(w, trial, i);
      if (!(score > needed) && (in_field || score == 0 || level.has_own_threshold)) return;
      Suspect<Real> nominee{i, cell_of(w.lattice, i)};
      Suspect<Real>* who = &nominee;
      if (in_field) hear_some(w, &who, 1);
      if (in_field && !(2 * (w.read[i] - nominee.expected) / w.miss[i] > 1 &&
                        may_be_fault(w, nominee) && !has_side(w, nominee)))
        return;
      const double value = within_limits(
          sheet, in_field ? nominee.expected / level.scale : value_at(sheet, trial, i, out));
      sheet.flags[out] = kFaulty;
      put(sheet, sheet.cleaned, out, value);
      note_change(strip, value - readings_of<Real>(sheet)[i]);
      add(trial.count.faulty, 1);
      if (w.standing[i] == Standing::spared) add(trial.count.spared, -1);
      if (sheet.with_scores && !(scalar::abs(w.score[i]) >= score))
        w.score[i] = w.miss[i] < 0 ? -score : score;
    });
  });
}
