// The passes over a sheet, in their order. See README.md.

template <class Real>
TILEFIT_STEP bool is_nan(Real x) {
  return x != x;
}

// clang-format off
#include "kernels/review/neighbours.inl"
#include "kernels/review/nearest.inl"
#include "kernels/review/links.inl"
#include "kernels/review/pieces.inl"
#include "kernels/review/plateaus.inl"
#include "kernels/review/hearings.inl"
#include "kernels/review/verdicts.inl"
#include "kernels/review/repairs.inl"
#include "kernels/review/tile_fits.inl"
#include "kernels/review/patches.inl"
#include "kernels/review/check.inl"
// clang-format on

template <class Real>
TILEFIT_PASS void review(const Work<Real>& w) {
  once([&] { *w.tally = {w.sheet.level}; });
  take_readings(w);
  find_links(w);
  find_stuck(w);
  if (w.sheet.level.is_crowded) {
    once([&] { w.tally->needy = 1; });
    repair(w, w.tally->suspects);
    return;
  }
  const int dead = w.tally->suspects;
  find_firm_links(w);
  tie(w);
  list_suspects(w);
  judge_suspects(w);
  if (w.tally->wants_halo > 0) return;
  repair(w, dead);
  if (w.sheet.plan.nodes.size == 0) return;
  fit_tiles(w);
  choose_patches(w);
}

template <class Real>
TILEFIT_STEP void run_pass(const Sheet& sheet, Pass pass, int threads) {
  const Work<Real> w(sheet, threads);
  pass == Pass::review ? review(w) : check_patches(w);
}
