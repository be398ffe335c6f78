// An array on the device, and its twin in pinned memory.
#pragma once

#include "kernels/cuda/api.h"

namespace tilefit::detail::cuda {

template <class T>
class Staged {
 public:
  T* reserve(Index count) {
    pinned_ = pinned_buffer_.reserve<T>(count);
    return device_ = device_buffer_.reserve<T>(count);
  }

  /// Copies `count` entries to those from `at` on.
  void send(const T* from, Index count, cudaStream_t stream, Index at = 0) {
    std::copy_n(from, count, pinned_ + at);
    copy_async(device_ + at, pinned_ + at, count, cudaMemcpyHostToDevice, stream);
  }
  void fetch(Index count, cudaStream_t stream) {
    copy_async(pinned_, device_, count, cudaMemcpyDeviceToHost, stream);
  }
  /// What was fetched, once its stream has been waited for.
  [[nodiscard]] const T* fetched() const { return pinned_; }

 private:
  DeviceBuffer device_buffer_;
  PinnedBuffer pinned_buffer_;
  T* device_ = nullptr;
  T* pinned_ = nullptr;
};

}  // namespace tilefit::detail::cuda
