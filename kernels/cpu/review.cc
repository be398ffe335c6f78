// The review's passes, compiled once for each instruction set.
#include <algorithm>
#include <bit>
#include <utility>

#include "kernels/cpu/flat.h"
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
// clang-format on

namespace any_shape {
#include "kernels/review/passes.inl"
}

#if HWY_TARGET == HWY_AVX2
namespace image {
using Lattice = Flat<false>;
#include "kernels/review/passes.inl"
}  // namespace image

namespace points {
using Lattice = Flat<true>;
#include "kernels/review/passes.inl"
}  // namespace points
#endif

void run_sheet(const Sheet& sheet, Pass pass) {
#if HWY_TARGET == HWY_AVX2
  const Lattice& lattice = sheet.lattice;
  const bool is_flat = lattice.dims == 2 && lattice.is_even && lattice.witnesses > 0;
  if (is_flat && lattice.scattered)
    return points::run_pass<double>(std::bit_cast<points::Sheet>(sheet), pass, 1);
  if (is_flat) {
    const auto run = sheet.is_double ? image::run_pass<double> : image::run_pass<float>;
    return run(std::bit_cast<image::Sheet>(sheet), pass, 1);
  }
#endif
  (sheet.is_double ? any_shape::run_pass<double> : any_shape::run_pass<float>)(sheet, pass, 1);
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
