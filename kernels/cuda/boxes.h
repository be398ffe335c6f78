// Copies between boxes of strided arrays on a device.
#pragma once

#include "kernels/cuda/staged.h"

namespace tilefit::detail::cuda {

/// Whether the current device can use this memory. Throws if it is another device's.
bool is_on_device(const void* pointer);

/// They have the same extents. Floats and doubles are converted where their widths differ.
struct BoxCopy {
  DeviceBox from;
  DeviceBox to;
};

/// An array in row-major order, with the extents of `like`.
DeviceBox dense_box(const void* first, int width, const DeviceBox& like);

class BoxCopier {
 public:
  /// Makes all in one launch. The stream must be waited for before the next call.
  void launch_copies(std::span<const BoxCopy> copies, cudaStream_t stream);

 private:
  Staged<BoxCopy> copies_;
};

/// Between the caller's arrays on a device and the host. Both calls return when the copy is done.
class BoxMover {
 public:
  void read(const DeviceBox& box, void* to);
  void write(const DeviceBox& box, const void* from);

 private:
  Stream stream_ = make_stream();
  BoxCopier copier_;
  Staged<char> dense_;
};

}  // namespace tilefit::detail::cuda
