// The stages, in the order in which they build on one another. See README.md.

// clang-format off
#include "kernels/shared/scratch.inl"
#include "kernels/shared/survey.inl"
#include "kernels/shared/normal_equations.inl"
#include "kernels/shared/estimate.inl"
#include "kernels/shared/search.inl"
#include "kernels/shared/exchange.inl"
#include "kernels/shared/minimax.inl"
#include "kernels/shared/algorithm3_lp.inl"
// clang-format on
