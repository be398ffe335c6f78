// The shared mathematics on plain numbers, for the host driver and for CUDA threads.
#pragma once

#include <cmath>
#include <cstring>
#include <type_traits>

#include "kernels/batch.h"

#ifdef __CUDACC__
#define TILEFIT_INLINE __host__ __device__ __forceinline__
#define TILEFIT_KEEP_LOOP _Pragma("unroll 1")
#define TILEFIT_UNROLL _Pragma("unroll")
/// For a loop over a team's terms.
#define TILEFIT_OVER_TERMS _Pragma("unroll(Team::kUnrolls ? 16 : 1)")
#else
#define TILEFIT_INLINE inline __attribute__((always_inline))
#define TILEFIT_KEEP_LOOP
#define TILEFIT_UNROLL _Pragma("GCC unroll 20")
#define TILEFIT_OVER_TERMS
#endif

namespace tilefit::detail {

constexpr double kNan = __builtin_nan("");
constexpr double kInfinity = __builtin_inf();

TILEFIT_SHARED bool is_finite(double x) { return ::fabs(x) <= 0x1.fffffffffffffp1023; }

/// That of the frame which maps the coordinates from `first` to `last` to [-1, 1].
TILEFIT_SHARED double half_width(double centre, double first, double last) {
  const double width = ::fmax(::fabs(last - centre), ::fabs(centre - first));
  return width > 1e-300 ? width : 1;
}

/// The flag of a reading at `distance` from a fitted patch.
TILEFIT_SHARED FlagValue flag_of(double reading, double distance, double threshold) {
  if (!is_finite(reading)) return kMissing;
  return distance <= threshold ? kKept : kFaulty;
}

namespace scalar {

// What cpu/lanes.inl offers on vectors. As there, min and max give `b` if either is NaN.
// clang-format off
template <class V> TILEFIT_INLINE V abs(V a) { return std::fabs(a); }
template <class V> TILEFIT_INLINE V sqrt(V a) { return std::sqrt(a); }
template <class V> TILEFIT_INLINE V min(V a, V b) { return a < b ? a : b; }
template <class V> TILEFIT_INLINE V max(V a, V b) { return a > b ? a : b; }
#ifdef __CUDA_ARCH__
template <class V> TILEFIT_INLINE V fused(V a, V b, V c) { return std::fma(a, b, c); }
#else
template <class V> TILEFIT_INLINE V fused(V a, V b, V c) { return a * b + c; }
#endif
template <class V> TILEFIT_INLINE V minus_product(V a, V b, V c) { return fused(-a, b, c); }
template <class V> TILEFIT_INLINE V select(bool where, V yes, V no) { return where ? yes : no; }
template <class V> TILEFIT_INLINE V keep_if(bool where, V value) { return where ? value : V(0); }
template <class V> TILEFIT_INLINE V add_if(bool where, V sum, V term) { return where ? sum + term : sum; }
template <class V> TILEFIT_INLINE void set_lane(V& to, int /*lane*/, double value) { to = static_cast<V>(value); }
TILEFIT_INLINE double lane_of(double value, int /*lane*/) { return value; }
TILEFIT_INLINE bool lane_of(int where, int /*lane*/) { return where != 0; }
TILEFIT_INLINE bool any(bool where) { return where; }
// clang-format on

#include "kernels/fit/polynomial.inl"
// The check builds on the polynomial.
#include "kernels/fit/judge.inl"
#include "kernels/fit/levels.inl"

}  // namespace scalar
}  // namespace tilefit::detail
