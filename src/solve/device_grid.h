// A grid that the caller keeps on a device, as a source of slabs and a sink for their results.
#pragma once

#include "src/geometry/space.h"
#include "src/solve/runtime.h"

namespace tilefit::detail {

class DeviceGrid final : public GridSource {
 public:
  /// Throws if the view makes no sense, or its values are not on the runtime's device.
  DeviceGrid(const Runtime& runtime, const GridView& view);

  [[nodiscard]] GridInfo info() const override { return info_; }
  void read(const Window& window, void* values) override;
  /// Writes to `outputs`, each of which is on the device or on the host. It must not outlive this.
  [[nodiscard]] GridSink sink(const Outputs& outputs);

 private:
  template <class From, class T>
  void write(const Window& window, std::span<From> from, std::span<T> to);

  GridInfo info_;
  Numbers values_;
  Layout layout_;
  // One for each, as a slab is read while another is written.
  std::unique_ptr<DeviceMemory> reader_;
  std::unique_ptr<DeviceMemory> writer_;
};

}  // namespace tilefit::detail
