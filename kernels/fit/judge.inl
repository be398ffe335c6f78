// Stage 4, the check: everything in it but the loop over the readings.

/// A bound on how far a polynomial gets from its constant.
TILEFIT_INLINE double variation(const double* c, int terms) {
  double sum = 0;
  for (int k = 1; k < terms; ++k) sum += ::fabs(c[k]);
  return sum;
}

/// How far from its patch a kept reading may lie.
TILEFIT_INLINE double threshold(const Allowance& allowance, double delta, const double* c,
                                int terms) {
  return delta + allowance.at(delta, ::fabs(c[0]), variation(c, terms));
}

/// Rounds to multiples of the largest power of two at which no value moves by more than `budget`.
/// No basis function exceeds 1, so the sum of the coefficients' errors bounds the move.
TILEFIT_INLINE void round_coefficients(double* c, int terms, double budget) {
  double largest = 0;
  for (int k = 0; k < terms; ++k) largest = ::fabs(c[k]) > largest ? ::fabs(c[k]) : largest;
  if (!(budget > 0x1p-40 * largest) || budget < 1e-100 || budget > 1e100) return;
  // Errors average a quarter of the step, so the first step tried is the first that may pass.
  double step = budget * 6 / terms;
  std::uint64_t bits = 0;
  ::memcpy(&bits, &step, sizeof bits);
  bits &= 0x7ff0000000000000ULL;
  ::memcpy(&step, &bits, sizeof bits);
  // Adding and subtracting `big` rounds to a multiple of the step.
  double big = 0x1.8p52 * step;
  for (;; big /= 2) {
    double error = 0;
    for (int k = 0; k < terms; ++k) error += ::fabs((c[k] + big) - big - c[k]);
    if (!(error > budget)) break;  // also for a coefficient that is NaN
  }
  for (int k = 0; k < terms; ++k) c[k] = (c[k] + big) - big;
}

/// Brings a tile's coefficients into the form in which they are saved, and returns their threshold.
TILEFIT_INLINE double prepare_check(const BatchView& batch, const Params& params, Index tile) {
  const int terms = batch.basis.terms;
  double* c = batch.coefficients + tile * terms;
  if (params.round) {
    const double slack = params.delta - batch.states[tile].bound;
    round_coefficients(c, terms, slack < params.delta / 16 ? slack : params.delta / 16);
  }
  const double limit = threshold(Allowance{}, params.delta, c, terms);
  return is_finite(limit) ? limit : -1;  // a fit that overflowed keeps nothing
}

/// A fit through no more readings than it has coefficients is as good as one through any others.
/// With only a few more, some choice of those to leave out agrees by chance, so a wary fit needs
/// two to spare for each that it rejects.
TILEFIT_INLINE bool is_arbitrary(const Params& params, Index rank, Index kept, Index rejected) {
  if (params.wary) return kept < 2 * rank && kept - rank < 2 * rejected;
  return kept <= rank && rejected > 0;
}

TILEFIT_INLINE void conclude_check(const BatchView& batch, const Params& params, Index tile,
                                   Index present, Index kept, double bound, double squares) {
  TileState& state = batch.states[tile];
  state.present = present;
  state.kept = kept;
  state.bound = bound;
  state.squares = squares;
  if (present == 0 || (present < batch.basis.terms && present <= state.rank)) {
    state.verdict = Verdict::kTooFew;
  } else if ((state.marks & kHasNoAnswer) != 0) {
    state.verdict = params.budget_spent ? Verdict::kBudgetSpent : Verdict::kNoAgreement;
  } else if (kept < quota(params.inliers, present) || state.rank == 0) {
    state.verdict = Verdict::kNoAgreement;
  } else if ((state.marks & kTied) != 0 || is_arbitrary(params, state.rank, kept, present - kept)) {
    state.verdict = Verdict::kTie;
  } else {
    state.verdict = Verdict::kFitted;
  }
}

/// The part of a tile's sums that one thread, or each lane of a vector, has seen.
template <class V>
struct PartialSums {
  V miss_cost = V(0);
  V nearest = V(kInfinity);
  V together = V(0);
  V lost = V(0);

  /// `before` is the residual of the reading before. A missing reading has none that is finite.
  TILEFIT_INLINE void take(V residual, V before, V trusted, double threshold,
                           double per_threshold) {
    const V limit(threshold);
    const V one(1);
    const V distance = abs(residual);
    const auto kept = distance <= limit;
    const auto missed = (distance > limit) & (distance < V(kInfinity));
    const V size = distance * V(per_threshold);
    miss_cost = add_if(missed, miss_cost, min(size * size, V(TileSums::kFaultCost)));
    nearest = select(missed, min(distance, nearest), nearest);
    together = together + keep_if(kept & (abs(before) <= limit), residual * before);
    lost = add_if((abs(trusted) < V(kInfinity)) & (!kept), lost, one);
  }

  /// sum(part) and least(part) join all parts.
  template <class Sum, class Least>
  TILEFIT_INLINE TileSums joined(double threshold, Sum sum, Least least) const {
    return {sum(miss_cost), least(nearest) / threshold, sum(together),
            static_cast<std::int32_t>(sum(lost))};
  }
};
