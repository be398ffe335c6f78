// Readings that stay on the device. A batch of their tiles is gathered there, and its flags come
// down four to a byte.
#pragma once

#include "kernels/cuda/staged.h"

namespace tilefit::detail::cuda {

/// A kernel's argument. Every pointer in it is to device memory.
struct Gathering {
  HeldTiles held;
  Index readings;  // of the batch
  void* values;
  void* trusted;
};

class HeldReadings {
 public:
  /// Sends the readings, unless they are here already. Returns where they are.
  const void* hold(const HeldTiles& host, Index width, cudaStream_t stream);
  /// Gives the batch its values and room for its flags. `held` is in device memory.
  void gather(const HeldTiles& held, BatchView& batch, cudaStream_t stream);
  void fetch_flags(const BatchView& batch, cudaStream_t stream);
  /// Once that stream has been waited for.
  void copy_flags(Index count, std::uint8_t* out) const;

 private:
  std::uint64_t name_ = 0;
  const void* values_ = nullptr;
  Staged<char> readings_;
  DeviceBuffer gathered_;
  DeviceBuffer trusted_;
  DeviceBuffer flags_;
  Staged<std::uint8_t> packed_;
};

}  // namespace tilefit::detail::cuda
