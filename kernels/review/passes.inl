// The passes over a sheet, in their order. See README.md.

using Sheet = SheetOf<Lattice>;
template <class Real>
using Work = WorkOn<Real, Lattice>;

template <class Real>
TILEFIT_STEP bool is_nan(Real x) {
  return x != x;  // NOLINT(misc-redundant-expression)
}

template <class V>
TILEFIT_STEP auto is_number(V x) {
  return x == x;  // NOLINT(misc-redundant-expression)
}

// clang-format off
#include "kernels/review/neighbours.inl"
#include "kernels/review/nearest.inl"
#include "kernels/review/links.inl"
#include "kernels/review/pieces.inl"
#include "kernels/review/shores.inl"
#include "kernels/review/plateaus.inl"
#include "kernels/review/hearings.inl"
#include "kernels/review/points.inl"
#include "kernels/review/scores.inl"
#include "kernels/review/crowds.inl"
#include "kernels/review/suspects.inl"
#include "kernels/review/islands.inl"
#include "kernels/review/verdicts.inl"
#include "kernels/review/repairs.inl"
#include "kernels/review/tile_fits.inl"
#include "kernels/review/patches.inl"
#include "kernels/review/trials.inl"
#include "kernels/review/check.inl"
#include "kernels/review/second_look.inl"
#include "kernels/review/reasons.inl"
// clang-format on

template <class Real>
TILEFIT_PASS void review(const Work<Real>& w) {
  once([&] { *w.tally = {w.sheet.level}; });
  take_readings(w);
  find_links(w);
  find_stuck(w);
  const int known = w.tally->suspects;  // to be faults, with no hearing
  if (!w.sheet.level.is_crowded) {
    find_firm_links(w);
    if (w.lattice.scattered) hear_all_points(w);
    tie(w);
    list_suspects(w);
    judge_suspects(w, known);
  }
  if (w.tally->wants_halo > 0) return;
  if (w.sheet.with_scores) {
    hear_cells(
        w, [&](int c) { return w.cells[c].present; },
        [&](const Suspect<Real>& reading, int) { w.score[reading.spot] = reading.score; });
  }
  repair(w, known);
  if (w.sheet.plan.nodes.size == 0 || w.sheet.level.is_crowded) return;
  fit_tiles(w);
  choose_patches(w);
}

template <class Real>
TILEFIT_STEP void run_pass(const Sheet& sheet, Pass pass, int threads) {
  const Work<Real> w(sheet, threads);
  if (pass == Pass::review) return review(w);
  open_trials(sheet);
  check_patches(w);
  if (!sheet.by_paper) look_again(w);
  close_trials(sheet);
  if (sheet.scores.size + sheet.reasons.size + sheet.qartod.size > 0) explain(w);
}
