// Readings that stay on the device, with their mask. A batch of their tiles is gathered there, and
// its flags come down four to a byte.
#pragma once

#include "kernels/cuda/staged.h"

namespace tilefit::detail::cuda {

/// A kernel's argument. Every pointer in it is to device memory.
struct Gathering {
  const void* readings_held;
  const std::uint32_t* mask;  // a bit for each of those, set if it is not trusted; or null
  const std::int32_t* strides;
  const Place* places;
  std::int32_t extent[kAxes];
  Index readings;  // of the batch
  void* values;
  void* trusted;
};

class HeldReadings {
 public:
  /// Sends the readings, unless they are here already, and what has changed of their mask.
  void hold(const HeldTiles& host, Index width, cudaStream_t stream);
  /// Gives the batch its values and room for its flags. The tables of `held` are on the device.
  void gather(const HeldTiles& held, BatchView& batch, cudaStream_t stream);
  void fetch_flags(const BatchView& batch, cudaStream_t stream);
  /// Once that stream has been waited for.
  void copy_flags(Index count, std::uint8_t* out) const;

 private:
  std::uint64_t name_ = 0;
  const void* values_ = nullptr;
  std::uint32_t* mask_ = nullptr;
  Index toggled_ = 0;  // how many of the toggles the mask reflects
  Staged<char> readings_;
  Staged<std::int32_t> toggles_;
  DeviceBuffer mask_memory_;
  DeviceBuffer gathered_;
  DeviceBuffer trusted_;
  DeviceBuffer flags_;
  Staged<std::uint8_t> packed_;
};

}  // namespace tilefit::detail::cuda
