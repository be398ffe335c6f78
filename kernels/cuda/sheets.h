// Moving sheets to the device and back, through pinned memory.
#pragma once

#include <map>

#include "kernels/cuda/arena.h"
#include "kernels/cuda/shelf.h"

namespace tilefit::detail {
constexpr int kSheetThreads = 256;
}

namespace tilefit::detail::cuda {

/// `sheets` is on the device.
void launch_pass(const Sheet* sheets, Index count, bool is_double, Pass pass, cudaStream_t stream);

/// The device's copies of sheets, by their slots.
class DeviceSheets {
 public:
  DeviceSheets(DeviceShelf& shelf, cudaStream_t stream) : shelf_(shelf), stream_(stream) {}

  /// Forgets all sheets.
  void clear();
  // As Worker's.
  void run(std::span<const SlottedSheet> sheets, Pass pass);
  void bring_outputs(std::span<const SlottedSheet> sheets);

 private:
  struct Memories;
  class Download;

  struct KeptPlan {
    Plan plan;
    DeviceBuffer memory;
  };

  /// The sheets with the device's pointers.
  std::vector<Sheet> lay_out(std::span<const SlottedSheet> sheets, Pass pass, Memories& in);
  const Plan& kept_plan(const Plan& host);
  void cut(std::span<const SlottedSheet> sheets, Pass pass, char* memory, Index bytes);
  void deliver(std::span<const SlottedSheet> sheets);
  void fetch_review(std::span<const SlottedSheet> sheets);
  void fetch_outputs(std::span<const SlottedSheet> sheets, bool all, Download& download);

  DeviceShelf& shelf_;
  cudaStream_t stream_;
  std::vector<Sheet> slots_;
  std::map<std::uint64_t, KeptPlan> plans_;
  Arena<false> device_;
  Arena<true> pinned_;
  BoxCopier cutter_;
  BoxCopier deliverer_;
};

}  // namespace tilefit::detail::cuda
