// Where a thread stands, and sums over its warp.
#pragma once

#include "kernels/cuda/job.h"

namespace tilefit::detail::cuda {

__device__ __forceinline__ int lane_number() { return static_cast<int>(threadIdx.x % kWarp); }
__device__ __forceinline__ Index thread_number() {
  return Index{blockIdx.x} * blockDim.x + threadIdx.x;
}
__device__ __forceinline__ Index thread_count() { return Index{gridDim.x} * blockDim.x; }

template <class T>
__device__ __forceinline__ T from_lane_across(T value, int gap) {
  return __shfl_xor_sync(0xffffffffU, value, gap);
}

/// Every thread gets the same bits, so that the warp's branches stay uniform.
template <class T, class Combine>
__device__ __forceinline__ T over_warp(T value, Combine combine) {
  for (int gap = kWarp / 2; gap > 0; gap /= 2) value = combine(value, from_lane_across(value, gap));
  return value;
}

template <class T>
__device__ __forceinline__ T warp_sum(T value) {
  return over_warp(value, [](T a, T b) { return a + b; });
}

/// No value may be NaN.
template <class T>
__device__ __forceinline__ T warp_largest(T value) {
  return over_warp(value, [](T a, T b) { return a > b ? a : b; });
}

}  // namespace tilefit::detail::cuda
