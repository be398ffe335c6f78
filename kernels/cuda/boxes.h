// Boxes of the caller's arrays on a device, to the host and back.
#pragma once

#include "kernels/cuda/staged.h"

namespace tilefit::detail::cuda {

/// Whether the current device can use this memory. Throws if it is another device's.
bool is_on_device(const void* pointer);

/// Both calls return when the copy is done.
class BoxMover {
 public:
  BoxMover() = default;
  BoxMover(const BoxMover&) = delete;
  BoxMover& operator=(const BoxMover&) = delete;
  /// After a failure, work that uses the buffer may still be under way.
  ~BoxMover() { static_cast<void>(cudaStreamSynchronize(stream_.get())); }

  void read(const DeviceBox& box, void* to);
  void write(const DeviceBox& box, const void* from);

 private:
  void launch_copy(const DeviceBox& box, char* dense, bool to_box);

  Stream stream_ = make_stream();
  Staged<char> dense_;
};

}  // namespace tilefit::detail::cuda
