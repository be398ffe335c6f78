// The CUDA runtime with every call checked, and handles that free themselves.
#pragma once

#include <cuda_runtime.h>

#include <algorithm>
#include <cstddef>
#include <memory>
#include <string>

#include "kernels/backend.h"

namespace tilefit::detail::cuda {

constexpr int kWarp = 32;

inline void check(cudaError_t status, const char* what) {
  if (status == cudaSuccess) return;
  static_cast<void>(cudaGetLastError());  // so that a later call is not blamed for it
  const std::string message = std::string(what) + ": " + cudaGetErrorString(status);
  if (status == cudaErrorMemoryAllocation) throw OutOfDeviceMemory(message);
  throw DeviceError(message);
}

/// A destructor has no way to report a failure, and the next checked call will meet it again.
template <class Handle, auto kDestroy>
struct Destroy {
  void operator()(Handle handle) const { static_cast<void>(kDestroy(handle)); }
};

template <class Handle, auto kDestroy>
using Owned = std::unique_ptr<std::remove_pointer_t<Handle>, Destroy<Handle, kDestroy>>;

using Stream = Owned<cudaStream_t, cudaStreamDestroy>;

inline Stream make_stream() {
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "creating a stream");
  return Stream(stream);
}

inline void wait_for(cudaStream_t stream) {
  check(cudaStreamSynchronize(stream), "waiting for the device");
}

/// Work may still use the memory, and CUDA does not promise that freeing waits for it.
template <auto kFree>
cudaError_t free_when_idle(void* memory) {
  static_cast<void>(cudaDeviceSynchronize());
  return kFree(memory);
}

/// Memory that is kept between calls. Growing loses its contents and stalls the device, so it grows
/// by at least half.
template <bool kPinned>
class Buffer {
 public:
  template <class T>
  T* reserve(Index count) {
    std::size_t bytes = sizeof(T) * static_cast<std::size_t>(std::max<Index>(count, 1));
    if (bytes > size_) {
      bytes = std::max(bytes, size_ + size_ / 2);
      size_ = 0;
      memory_.reset();
      void* memory = nullptr;
      if constexpr (kPinned) {
        check(cudaHostAlloc(&memory, bytes, cudaHostAllocDefault), "allocating pinned memory");
      } else {
        check(cudaMalloc(&memory, bytes), "allocating device memory");
      }
      memory_.reset(memory);
      size_ = bytes;
    }
    return static_cast<T*>(memory_.get());
  }

 private:
  Owned<void*, free_when_idle<kPinned ? cudaFreeHost : cudaFree>> memory_;
  std::size_t size_ = 0;
};

using DeviceBuffer = Buffer<false>;
using PinnedBuffer = Buffer<true>;

template <class T>
void copy_async(T* to, const T* from, Index count, cudaMemcpyKind kind, cudaStream_t stream) {
  if (count > 0) check(cudaMemcpyAsync(to, from, sizeof(T) * count, kind, stream), "copying");
}

struct Shape {
  Index blocks = 1;
  int threads = kWarp;
  std::size_t shared_bytes = 0;
  int teams = 1;  // each has `threads`

  /// One thread for each item.
  static Shape for_items(Index items) { return {(items + 127) / 128, 128}; }
};

template <class... Parameters, class... Arguments>
void launch(void (*kernel)(Parameters...), Shape shape, cudaStream_t stream,
            const Arguments&... arguments) {
  cudaLaunchConfig_t config{};
  config.gridDim = dim3(static_cast<unsigned>(shape.blocks));
  config.blockDim = dim3(static_cast<unsigned>(shape.threads), static_cast<unsigned>(shape.teams));
  config.dynamicSmemBytes = shape.shared_bytes;
  config.stream = stream;
  check(cudaLaunchKernelEx(&config, kernel, arguments...), "launching a kernel");
}

}  // namespace tilefit::detail::cuda
