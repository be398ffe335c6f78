#include "kernels/cpu/stages.h"

#include <algorithm>
#include <array>
#include <bit>
#include <limits>
#include <type_traits>

#include "kernels/backend.h"
#include "kernels/fit/scalar.h"
#include "tilefit/error.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/stages.cc"
#include <hwy/foreach_target.h>  // includes this file again for each instruction set

#include <hwy/highway.h>

#define TILEFIT_STAGE HWY_NOINLINE

HWY_BEFORE_NAMESPACE();
namespace tilefit::detail::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// clang-format off
#include "kernels/cpu/lanes.inl"
#include "kernels/fit/polynomial.inl"
#include "kernels/fit/judge.inl"
#include "kernels/fit/levels.inl"
#include "kernels/fit/stages.inl"
#include "kernels/cpu/transpose.inl"
#include "kernels/cpu/grid_sweep.inl"
#include "kernels/cpu/point_sweep.inl"
#include "kernels/cpu/team.inl"
#include "kernels/cpu/check.inl"
#include "kernels/cpu/sieve.inl"
// clang-format on

template <class D>
void run_in_lanes(const CpuContext& context, const Step& step, std::span<const Index> tiles) {
  using Team = CpuTeam<D>;
  Team team(context, step.stage);
  with_stage<typename Team::Real>(step.stage, [&](auto stage) {
    for (std::size_t at = 0; at < tiles.size(); at += Team::kLanes) {
      team.assign(&tiles[at],
                  static_cast<int>(std::min<std::size_t>(Team::kLanes, tiles.size() - at)));
      run_stage<decltype(stage)::value>(team, step);
    }
  });
}

void run_step(const CpuContext& context, const Step& step, std::span<const Index> tiles) {
  if (step.stage == Stage::kCheck) {
    const auto check = context.batch.is_double ? check_tile<double> : check_tile<float>;
    for (const Index tile : tiles) check(context, tile);
  } else if (step.in_double) {
    run_in_lanes<hn::CappedTag<double, 8>>(context, step, tiles);
  } else {
    run_in_lanes<hn::CappedTag<float, 16>>(context, step, tiles);
  }
}

CpuKernels kernels(const char* name) {
#if HWY_TARGET == HWY_AVX3 && (HWY_TARGETS & HWY_AVX2)
  return {name, run_step, nullptr, sieve};  // see choose_kernels
#else
  return {name, run_step, run_in_lanes<hn::CappedTag<double, 1>>, sieve};
#endif
}

}  // namespace tilefit::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tilefit::detail {
namespace {

/// Highway's library would say the same, but loading it calibrates a timer, which takes 4 ms.
std::int64_t supported_targets() {
  std::int64_t targets = HWY_STATIC_TARGET;
#if HWY_ARCH_X86
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2") &&
      __builtin_cpu_supports("fma"))
    targets |= HWY_AVX2;
  if (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512bw"))
    targets |= HWY_AVX3;
#endif
  return targets;
}

}  // namespace

CpuKernels choose_kernels(InstructionSet wanted) {
  const auto usable = [&](InstructionSet set, std::int64_t target) {
    return (wanted == set || wanted == InstructionSet::automatic) &&
           (supported_targets() & target) != 0;
  };
#if HWY_TARGETS & HWY_AVX3
  if (usable(InstructionSet::avx512, HWY_AVX3)) {
    CpuKernels kernels = N_AVX3::kernels("avx512");
#if HWY_TARGETS & HWY_AVX2
    kernels.run_large = N_AVX2::kernels("").run_large;  // one lane gains nothing from more width
#endif
    return kernels;
  }
#endif
#if HWY_TARGETS & HWY_AVX2
  if (usable(InstructionSet::avx2, HWY_AVX2)) return N_AVX2::kernels("avx2");
#endif
  if (usable(InstructionSet::portable, -1)) return HWY_STATIC_DISPATCH(kernels)("portable");
  throw Error(std::string("this processor does not have ") +
              (wanted == InstructionSet::avx2 ? "AVX2" : "AVX-512"));
}

}  // namespace tilefit::detail
#endif
