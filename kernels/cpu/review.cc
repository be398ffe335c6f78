// The review's passes, compiled once for each instruction set.
#include <algorithm>
#include <utility>

#include "kernels/cpu/stages.h"
#include "kernels/review/work.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/review.cc"
#include <hwy/foreach_target.h>  // includes this file again for each instruction set

#include <hwy/highway.h>

#define TILEFIT_PASS HWY_NOINLINE
#define TILEFIT_STEP inline

// A row of a cell is eight floats, so AVX-512 has nothing to add to AVX2.
#if HWY_TARGET != HWY_AVX3 || !(HWY_TARGETS & HWY_AVX2)
HWY_BEFORE_NAMESPACE();
namespace tilefit::detail::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// clang-format off
#include "kernels/cpu/lanes.inl"
#include "kernels/cpu/packs.inl"
#include "kernels/fit/polynomial.inl"
#include "kernels/review/algebra.inl"
#include "kernels/review/passes.inl"
// clang-format on

void run_sheet(const Sheet& sheet, Pass pass) {
  sheet.is_double ? run_pass<double>(sheet, pass, 1) : run_pass<float>(sheet, pass, 1);
}

}  // namespace tilefit::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif

#if HWY_ONCE
namespace tilefit::detail {

SheetKernel choose_sheet_kernel([[maybe_unused]] bool has_avx2) {
#if HWY_TARGETS & HWY_AVX2
  if (has_avx2) return N_AVX2::run_sheet;
#endif
  return HWY_STATIC_DISPATCH(run_sheet);
}

}  // namespace tilefit::detail
#endif
