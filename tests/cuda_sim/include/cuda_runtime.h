// The part of the CUDA runtime that tilefit uses; see ../sim.h.
// NOLINTBEGIN(readability-identifier-naming, bugprone-reserved-identifier, google-runtime-int)
#pragma once

#include <cstring>
#include <tuple>
#include <utility>

#include "kernels/batch.h"
#include "tests/cuda_sim/sim.h"

#define __host__
#define __device__
#define __global__
#define __shared__
#define __align__(bytes)
#define __grid_constant__
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks)

enum cudaError_t {
  cudaSuccess,
  cudaErrorInvalidValue,
  cudaErrorMemoryAllocation,
  cudaErrorIllegalAddress,
  cudaErrorCudartUnloading
};
enum cudaMemcpyKind { cudaMemcpyHostToDevice, cudaMemcpyDeviceToHost };
enum cudaMemoryType { cudaMemoryTypeUnregistered, cudaMemoryTypeDevice, cudaMemoryTypeManaged };
constexpr unsigned cudaStreamNonBlocking = 1;
constexpr unsigned cudaHostAllocDefault = 0;

using cudaStream_t = struct SimulatedStream*;

struct dim3 {
  // NOLINTNEXTLINE(*-explicit-constructor)
  dim3(unsigned length = 1, unsigned rows = 1) noexcept : x(length), y(rows) {}
  unsigned x;
  unsigned y;
};

struct cudaLaunchConfig_t {
  dim3 gridDim;
  dim3 blockDim;
  std::size_t dynamicSmemBytes;
  cudaStream_t stream;
};

struct cudaDeviceProp {
  char name[256];
  int multiProcessorCount;
};

struct cudaPointerAttributes {
  cudaMemoryType type;
  int device;
};

const char* cudaGetErrorString(cudaError_t error);
cudaError_t cudaGetLastError();
cudaError_t cudaGetDeviceCount(int* count);
cudaError_t cudaGetDevice(int* device);
cudaError_t cudaSetDevice(int device);
cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device);
cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total);
cudaError_t cudaMalloc(void** memory, std::size_t bytes);
cudaError_t cudaFree(void* memory);
cudaError_t cudaHostAlloc(void** memory, std::size_t bytes, unsigned flags);
cudaError_t cudaFreeHost(void* memory);
cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* memory);
cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream);
cudaError_t cudaMemsetAsync(void* to, int byte, std::size_t bytes, cudaStream_t stream);
cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags);
cudaError_t cudaStreamDestroy(cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);
cudaError_t cudaDeviceSynchronize();

extern dim3 threadIdx;
extern dim3 blockIdx;
extern dim3 blockDim;
extern dim3 gridDim;

void __syncwarp();
void __syncthreads();
int __any_sync(unsigned mask, bool where);

namespace tilefit::sim {

std::uint64_t exchange_across(std::uint64_t bits, int gap);

/// Whether every pointer in a kernel's argument is null or on the device.
template <class T>
bool is_for_device(const T& x) {
  const auto all = [](const auto&... parts) { return (is_for_device(parts) && ...); };
  if constexpr (std::is_pointer_v<T>) {
    return x == nullptr || on_device(static_cast<const void*>(x));
  } else if constexpr (std::is_same_v<T, detail::BatchView>) {
    const detail::BasisView& b = x.basis;
    return all(b.term, b.term_of, b.rows.outer, b.moments.outer, b.gram_start, b.gram) &&
           all(x.grid.nodes[0], x.grid.nodes[1], x.grid.nodes[2], x.grid.nodes[3], x.positions,
               x.offsets) &&
           all(x.values, x.trusted, x.states, x.coefficients, x.rivals, x.flags, x.locators, x.held,
               x.sums, x.residuals);
  } else if constexpr (std::is_same_v<T, detail::Step>) {
    return all(x.start, x.code.term, x.code.subset, x.code.projector);
  } else if constexpr (requires { x.batch; }) {
    return all(x.batch, x.steps, x.step, x.tiles);
  } else if constexpr (requires { x.readings_held; }) {
    return all(x.readings_held, x.mask, x.places, x.nodata, x.offsets, x.values, x.trusted);
  } else if constexpr (requires { x.tree; }) {
    return all(x.tree, x.coordinates, x.order, x.offsets);
  } else {
    static_assert(
        std::is_scalar_v<T> || requires { x.size; }, "list this argument's pointers here");
    return true;
  }
}

}  // namespace tilefit::sim

template <class T>
T __shfl_xor_sync(unsigned mask, T value, int gap) {
  if (mask != 0xffffffffU) tilefit::sim::report_fault("only whole warps are simulated");
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof value);
  bits = tilefit::sim::exchange_across(bits, gap);
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

inline unsigned atomicAdd(unsigned* to, unsigned value) { return (*to += value) - value; }

inline int atomicAdd(int* to, int value) { return std::exchange(*to, *to + value); }
inline int atomicMin(int* to, int value) { return std::exchange(*to, value < *to ? value : *to); }
inline void atomicMax(int* to, int value) { *to = value > *to ? value : *to; }
inline void atomicOr(int* to, int value) { *to |= value; }
inline int __popcll(unsigned long long bits) { return __builtin_popcountll(bits); }
inline int __ffsll(long long bits) { return __builtin_ffsll(bits); }

inline void atomicXor(unsigned* to, unsigned value) { *to ^= value; }

inline void atomicMax(unsigned long long* to, unsigned long long value) {
  *to = value > *to ? value : *to;
}

template <class... Parameters, class... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               const Arguments&... arguments) {
  namespace sim = tilefit::sim;
  static_assert((sizeof(Parameters) + ...) <= 4096, "a kernel takes at most 4 KiB of arguments");
  const cudaLaunchConfig_t c = *config;
  if (c.gridDim.x < 1 || c.gridDim.x >= 1U << 31U || c.blockDim.x < 1 ||
      c.blockDim.x * c.blockDim.y > 1024 || c.dynamicSmemBytes > 48U << 10U)
    return cudaErrorInvalidValue;
  if (!(sim::is_for_device(arguments) && ...))
    sim::report_fault("a kernel was given a host pointer");
  if (!sim::admit_launch()) return cudaErrorIllegalAddress;
  sim::enqueue(c.stream, [c, kernel, copies = std::tuple<Parameters...>(arguments...)] {
    const auto describe = [&](const auto&... each) {
      return sim::Launch{
          reinterpret_cast<const void*>(kernel),
          c.gridDim.x,
          c.blockDim.x,
          c.blockDim.y,
          c.dynamicSmemBytes,
          {std::string(reinterpret_cast<const char*>(&each), sizeof(decltype(each)))...}};
    };
    if (sim::settings().on_launch && sim::settings().on_launch(std::apply(describe, copies)))
      return;
    sim::run_grid(c.gridDim.x, c.blockDim.x, c.blockDim.y, c.dynamicSmemBytes,
                  [&] { std::apply(kernel, copies); });
  });
  return cudaSuccess;
}
// NOLINTEND(readability-identifier-naming, bugprone-reserved-identifier, google-runtime-int)
