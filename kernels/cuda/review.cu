// The review's passes, with a block of threads for each sheet. This file is built without fused
// multiply-adds, so that the check's values are those of the saved model to the bit.
#include "kernels/cuda/block.h"
#include "kernels/cuda/sheets.h"
#include "kernels/review/one_lane.h"

#ifdef __CUDACC__
#define TILEFIT_PASS __device__ __noinline__
#else
#define TILEFIT_PASS inline
#endif
#define TILEFIT_STEP __device__ inline

namespace tilefit::detail::scalar::team {

/// There is a barrier before it too, so that all threads have read what the body changes.
template <class Body>
TILEFIT_STEP void each(int count, Body body) {
  __syncthreads();
  for (auto i = static_cast<int>(threadIdx.x); i < count; i += kSheetThreads) body(i);
  __syncthreads();
}

template <class Body>
TILEFIT_STEP void once(Body body) {
  each(1, [&](int) { body(); });
}

// clang-format off
TILEFIT_STEP int count_bits(Bits bits) { return __popcll(bits); }
TILEFIT_STEP int lowest_bit(Bits bits) { return __ffsll(static_cast<std::int64_t>(bits)) - 1; }
TILEFIT_STEP int add(int& to, int more) { return atomicAdd(&to, more); }
TILEFIT_STEP int lower(int& to, int value) { return atomicMin(&to, value); }
TILEFIT_STEP void raise(int& to, int value) { atomicMax(&to, value); }
TILEFIT_STEP void mark(int& to, int bits) { atomicOr(&to, bits); }
// clang-format on
TILEFIT_STEP void raise(std::uint64_t& to, std::uint64_t value) {
  atomicMax(reinterpret_cast<unsigned long long*>(&to), value);  // NOLINT(google-runtime-int)
}

#include "kernels/review/passes.inl"

}  // namespace tilefit::detail::scalar::team

namespace tilefit::detail::cuda {

template <class Real>
__global__ void __launch_bounds__(kSheetThreads, 1) sheet_kernel(const Sheet* sheets, Pass pass) {
  scalar::team::run_pass<Real>(sheets[blockIdx.x], pass, kSheetThreads);
}

void launch_pass(const Sheet* sheets, Index count, bool is_double, Pass pass, cudaStream_t stream) {
  launch(is_double ? sheet_kernel<double> : sheet_kernel<float>, {count, kSheetThreads}, stream,
         sheets, pass);
}

}  // namespace tilefit::detail::cuda
