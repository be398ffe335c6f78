// Readings that stay on the device for a batch of blocks, with their mask. Sheets are cut from them
// there, and tiles gathered, whose flags come down four to a byte.
#pragma once

#include "kernels/cuda/boxes.h"

namespace tilefit::detail::cuda {

/// A kernel's argument. Every pointer in it is to device memory.
struct Gathering {
  const void* readings_held;
  const std::uint32_t* mask;  // a bit for each of those, set if it is not trusted; or null
  const std::int32_t* places;
  const double* nodata;
  Index markers;
  std::int32_t stride[kAxes];
  std::int32_t extent[kAxes];
  Index readings;  // of the batch
  Index* offsets;
  void* values;
  void* trusted;
};

class DeviceShelf {
 public:
  /// As Worker::open_shelf.
  void* open(const DeviceBox& readings, cudaStream_t stream);
  /// The readings, which go up on the first use.
  const DeviceBox& held(cudaStream_t stream);

  /// Gives the batch its offsets, its values and room for its flags. The tables of `tiles` are on
  /// the device, and its toggles on the host.
  void gather(const HeldTiles& tiles, BatchView& batch, cudaStream_t stream);
  void fetch_flags(const BatchView& batch, cudaStream_t stream);
  /// Once that stream has been waited for.
  void copy_flags(Index count, std::uint8_t* out) const;

 private:
  void follow_toggles(const HeldTiles& tiles, cudaStream_t stream);

  DeviceBox held_;
  const char* unsent_ = nullptr;
  DeviceBuffer readings_;
  PinnedBuffer pinned_;
  BoxCopier copier_;
  std::uint32_t* mask_ = nullptr;
  Index toggled_ = 0;  // how many of the toggles the mask reflects
  Staged<std::int32_t> toggles_;
  DeviceBuffer mask_memory_;
  DeviceBuffer offsets_;
  DeviceBuffer gathered_;
  DeviceBuffer trusted_;
  DeviceBuffer flags_;
  Staged<std::uint8_t> packed_;
};

}  // namespace tilefit::detail::cuda
