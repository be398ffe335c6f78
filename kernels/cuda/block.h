// Where a thread stands, and sums over its team. A team is a row of its block: all of it, or half
// of a block that is one warp.
#pragma once

#include "kernels/cuda/job.h"
#include "kernels/fit/scalar.h"

namespace tilefit::detail::cuda {

extern __shared__ __align__(16) double shared_memory[];

constexpr int kHalfWarp = kWarp / 2;
constexpr int kMostThreads = 256;
/// What a block may use without opting in, on every architecture.
constexpr std::size_t kSharedBytes = std::size_t{48} << 10U;
/// The start of shared memory is for `over_block`: a number for each warp.
constexpr int kExchangeDoubles = kMostThreads / kWarp;
constexpr std::size_t kExchangeBytes = kExchangeDoubles * sizeof(double);

template <class T>
__device__ __forceinline__ T* shared_array() {
  return reinterpret_cast<T*>(shared_memory + kExchangeDoubles);
}

__device__ __forceinline__ int lane_number() { return static_cast<int>(threadIdx.x % kWarp); }
__device__ __forceinline__ int warp_number() { return static_cast<int>(threadIdx.x / kWarp); }
/// The same number, but what follows from it is worked out where it is used. Lifted out of a
/// stage's loops, such addresses would take more registers than there are.
__device__ __forceinline__ int afresh(int number) {
  asm volatile("" : "+r"(number));
  return number;
}
__device__ __forceinline__ Index thread_number() {
  return Index{blockIdx.x} * blockDim.x + threadIdx.x;
}

/// The threads that share a tile's readings: about one for 16. They depend on the tile alone, and
/// so does the order of its sums. Those that a block has beyond them add only zeros.
TILEFIT_SHARED int threads_for(Index readings, int least, int most = kMostThreads) {
  int threads = least;
  while (threads < most && 16 * Index{threads} < readings) threads *= 2;
  return threads;
}

/// A team for each tile, up to twice what the device holds at once; they then take tiles in turn.
inline Shape shape_for_tiles(const Context& context, Index tiles, int threads,
                             std::size_t bytes_of_team) {
  const int teams = std::max(kWarp / threads, 1);
  return {std::min((tiles + teams - 1) / teams,
                   Index{1024} / threads / teams * context.multiprocessors),
          threads, kExchangeBytes + teams * bytes_of_team, teams};
}

/// That of the block's first team. The last block's second team may have no tile.
__device__ __forceinline__ unsigned first_tile() { return blockIdx.x * blockDim.y; }
__device__ __forceinline__ unsigned tiles_at_once() { return gridDim.x * blockDim.y; }

/// Every thread of a team gets the same bits, so that branches stay uniform. It is a barrier too.
template <class T, class Combine>
__device__ __forceinline__ T over_block(T value, Combine combine) {
  const auto across = [&](int gap) {
    value = combine(value, __shfl_xor_sync(0xffffffffU, value, gap));
  };
  __syncthreads();
  for (int gap = 1; gap < kHalfWarp; gap *= 2) across(gap);
  if (blockDim.x == kHalfWarp) return value;
  across(kHalfWarp);
  if (blockDim.x == kWarp) return value;
  T* of_warps = reinterpret_cast<T*>(shared_memory);
  const auto thread = static_cast<unsigned>(afresh(static_cast<int>(threadIdx.x)));
  if (thread % kWarp == 0) of_warps[thread / kWarp] = value;
  __syncthreads();
  value = of_warps[0];
  TILEFIT_KEEP_LOOP
  for (unsigned warp = 1; warp * kWarp < blockDim.x; ++warp) value = combine(value, of_warps[warp]);
  return value;
}

template <class T>
__device__ __forceinline__ T block_sum(T value) {
  return over_block(value, [](T a, T b) { return a + b; });
}

/// No value may be NaN.
template <class T>
__device__ __forceinline__ T block_largest(T value) {
  return over_block(value, [](T a, T b) {
    if constexpr (std::is_integral_v<T>) {
      return a > b ? a : b;
    } else {
      return std::fmax(a, b);
    }
  });
}

}  // namespace tilefit::detail::cuda
