// Moving a batch to the device and back, through pinned memory.
#pragma once

#include <cstring>
#include <vector>

#include "kernels/cuda/api.h"

namespace tilefit::detail::cuda {

/// An array on the device, and its twin in pinned memory.
template <class T>
class Staged {
 public:
  T* reserve(Index count) {
    pinned_ = pinned_buffer_.reserve<T>(count);
    return device_ = device_buffer_.reserve<T>(count);
  }

  /// Copies `count` entries to those from `at` on.
  void send(const T* from, Index at, Index count, cudaStream_t stream) {
    std::copy_n(from, count, pinned_ + at);
    copy_async(device_ + at, pinned_ + at, count, cudaMemcpyHostToDevice, stream);
  }
  void fetch(Index at, Index count, cudaStream_t stream) {
    copy_async(pinned_ + at, device_ + at, count, cudaMemcpyDeviceToHost, stream);
  }
  /// What was fetched, once its stream has been waited for.
  [[nodiscard]] const T* fetched() const { return pinned_; }

 private:
  DeviceBuffer device_buffer_;
  PinnedBuffer pinned_buffer_;
  T* device_ = nullptr;
  T* pinned_ = nullptr;
};

/// The device's copy of a batch. Its tiles go up and come down in slices.
class DeviceBatch {
 public:
  /// Makes room, and sends all that does not grow with the readings. `host` must outlive the use.
  void open(const BatchView& host, const Params& params, std::span<const Step> steps,
            cudaStream_t stream);
  void send(Index first, Index last, cudaStream_t stream);
  void fetch(Index first, Index last, cudaStream_t stream);
  /// The only write to the host's batch, so a failure before it leaves that as it was.
  void commit() const;

  [[nodiscard]] const BatchView& view() const { return view_; }
  [[nodiscard]] std::span<const Step> steps() const { return steps_; }

 private:
  void send_tables(cudaStream_t stream);
  [[nodiscard]] Index width() const { return host_->is_double ? 8 : 4; }
  [[nodiscard]] Index planes() const { return Index{host_->basis.dims} * host_->basis.planes(); }

  const BatchView* host_ = nullptr;
  BatchView view_;
  std::vector<Step> steps_;
  std::vector<Index> offsets_;  // from 0, though the host's batch may be a part of a larger one
  Index locator_terms_ = 0;

  Staged<char> tables_;
  Staged<char> values_;
  Staged<char> trusted_;
  Staged<double> positions_;
  Staged<TileState> states_;
  Staged<double> coefficients_;
  Staged<double> locators_;
  Staged<std::uint8_t> flags_;
  DeviceBuffer rivals_;
};

}  // namespace tilefit::detail::cuda
