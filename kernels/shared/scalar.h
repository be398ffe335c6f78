// The shared mathematics on plain numbers, for the host driver and for CUDA threads.
#pragma once

#include <cmath>
#include <cstring>

#include "kernels/batch.h"

#ifdef __CUDACC__
#define TILEFIT_INLINE __host__ __device__ __forceinline__
#else
#define TILEFIT_INLINE inline __attribute__((always_inline))
#endif

namespace tilefit::detail {

constexpr double kNan = __builtin_nan("");

TILEFIT_SHARED bool is_finite(double x) { return ::fabs(x) <= 0x1.fffffffffffffp1023; }

/// The flag of a reading at `distance` from a fitted patch.
TILEFIT_SHARED FlagValue flag_of(double reading, double distance, double threshold) {
  if (!is_finite(reading)) return kMissing;
  return distance <= threshold ? kKept : kFaulty;
}

namespace scalar {

#include "kernels/shared/polynomial.inl"
// The check builds on the polynomial.
#include "kernels/shared/judge.inl"

}  // namespace scalar
}  // namespace tilefit::detail
