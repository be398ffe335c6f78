// The outputs that explain the flags: scores, reasons, and QARTOD's flags.

TILEFIT_STEP ReasonValue reason_for(std::uint8_t flag, Standing standing, bool is_fitted) {
  if (flag == kKept || flag == kMissing) return kNoReason;
  if (is_stuck(standing)) return kStuck;
  if (kind_of(standing) == Standing::invalid) return kOutOfRange;
  if (flag == kFaulty) return kind_of(standing) == Standing::island ? kIsland : kSpike;
  if (standing == Standing::spared) return kWithinTail;
  return standing == Standing::unheard || !is_fitted ? kTooFewWitnesses : kRealStructure;
}

TILEFIT_STEP QartodValue qartod_of(std::uint8_t flag, ReasonValue reason) {
  if (flag == kUnjudged)
    return reason == kStuck || reason == kWithinTail ? kQartodSuspect : kQartodNotEvaluated;
  return flag == kKept ? kQartodPass : (flag == kFaulty ? kQartodFail : kQartodMissing);
}

template <class Real>
TILEFIT_PASS void explain(const Work<Real>& w) {
  const Sheet& sheet = w.sheet;
  each(static_cast<int>(sheet.strips.size), [&](int s) {
    const bool is_fitted = sheet.trials[sheet.strips[s].trial].coefficients != nullptr;
    each_reading(sheet, sheet.strips[s], [&](Spot i, int out, int /*k*/) {
      const ReasonValue reason = sheet.flags[out] == kFaulty && is_masked(sheet, i)
                                     ? kMasked
                                     : reason_for(sheet.flags[out], w.standing[i], is_fitted);
      if (sheet.reasons.size > 0) sheet.reasons[out] = reason;
      if (sheet.qartod.size > 0) sheet.qartod[out] = qartod_of(sheet.flags[out], reason);
      if (sheet.scores.size == 0) return;
      Real score = is_nan(w.read[i]) ? kNan : w.score[i];
      // Within an island there are no witnesses, and the repair speaks for them.
      const Real apart = (w.read[i] - w.clean[i]) / w.cells[cell_of(w.lattice, i)].noise;
      const Real size = scalar::abs(score);
      if (is_convicted(w.standing[i]) && !is_nan(apart) &&
          !(size >= threshold_of(w) || size >= scalar::abs(apart)))
        score = apart;
      put(sheet, sheet.scores, out, sheet.signs_scores ? score : scalar::abs(score));
    });
  });
}
