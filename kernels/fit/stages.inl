// The stages, in the order in which they build on one another. See README.md.

// clang-format off
#include "kernels/fit/scratch.inl"
#include "kernels/fit/survey.inl"
#include "kernels/fit/normal_equations.inl"
#include "kernels/fit/estimate.inl"
#include "kernels/fit/search.inl"
#include "kernels/fit/exchange.inl"
#include "kernels/fit/minimax.inl"
#include "kernels/fit/algorithm3_lp.inl"
#include "kernels/fit/confirm.inl"
// clang-format on

/// Runs one of the stages that a team does.
template <Stage kStage, class Team>
TILEFIT_INLINE void run_stage(Team& t, const Step& step) {
  if constexpr (kStage == Stage::kSurvey) survey(t);
  if constexpr (kStage == Stage::kEstimate) estimate(t);
  if constexpr (kStage == Stage::kSearch) search(t, step);
  if constexpr (kStage == Stage::kMinimax) minimax(t, step);
  if constexpr (kStage == Stage::kDuel) duel(t);
  if constexpr (kStage == Stage::kFilter) filter(t);
  if constexpr (kStage == Stage::kOpenDecoding) open_decoding(t);
  if constexpr (kStage == Stage::kConfirm) confirm(t);
}
