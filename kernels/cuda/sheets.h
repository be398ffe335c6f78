// Moving sheets to the device and back, through pinned memory.
#pragma once

#include <deque>

#include "kernels/cuda/staged.h"

namespace tilefit::detail {
constexpr int kSheetThreads = 256;
}

namespace tilefit::detail::cuda {

/// `sheets` is on the device.
void launch_pass(const Sheet* sheets, Index count, bool is_double, Pass pass, cudaStream_t stream);

/// The device's copies of sheets, by their slots.
class DeviceSheets {
 public:
  /// As Worker::run.
  void run(std::span<const SlottedSheet> sheets, Pass pass, cudaStream_t stream);

 private:
  /// Arrays of the host, side by side on the device.
  class Mirror {
   public:
    /// Points the arrays that list(visit) names to their copies.
    template <class List>
    void open(List list);
    void send(cudaStream_t stream);
    /// Fetches the first `count` entries of a copy. They reach the host's array with `commit`.
    template <class T>
    void fetch(const Array<T>& copy, Index count, cudaStream_t stream);
    void commit();

   private:
    struct Part {
      void* host;
      Index at;
      Index bytes;
      Index fetched;
    };
    Staged<char> memory_;
    char* device_ = nullptr;
    std::vector<Part> parts_;
  };

  struct Slot {
    Sheet sheet;  // with the device's pointers
    Mirror given;
    Mirror plan;
    Mirror found;
    Mirror ordered;
    Mirror outputs;
    DeviceBuffer working;
  };

  static void prepare(Slot& slot, const Sheet& host, Pass pass, cudaStream_t stream);

  std::deque<Slot> slots_;
  Staged<Sheet> launched_;
};

}  // namespace tilefit::detail::cuda
