// A grid that the caller keeps on a device.
#pragma once

#include "src/readings/grid_field.h"
#include "src/solve/runtime.h"

namespace tilefit::detail {

/// A box of an array, which may be null, whose elements have so many bytes.
DeviceBox device_box(const void* array, std::size_t width, const Layout& layout, const Box& box);

/// As a source of slabs and a sink for their results. Any thread may use it.
class DeviceGrid final : public GridSource {
 public:
  /// Each output is on the device or on the host. Throws if the view makes no sense, or its values
  /// are not on the runtime's device.
  DeviceGrid(const Runtime& runtime, const GridView& view, const Outputs& outputs);

  [[nodiscard]] GridInfo info() const override { return info_; }
  void read(const Window& window, void* values) override;
  /// It must not outlive this.
  [[nodiscard]] GridSink sink();

 private:
  friend class DeviceField;

  /// `results` are in the box's order.
  void write(const Box& box, const Outputs& results) const;
  template <class From, class T>
  void write(const Box& box, std::span<From> from, std::span<T> to) const;
  [[nodiscard]] bool is_on_device(const void* output) const;

  GridInfo info_;
  Numbers values_;
  Layout layout_;
  Outputs outputs_;
  Layout output_layout_;
  std::unique_ptr<DeviceMemory> memory_;
  std::vector<const void*> on_device_;  // those of the outputs
};

/// As a field that stays there. Only the boxes that the host asks for come down.
class DeviceField final : public GridField {
 public:
  DeviceField(const Space& space, const DeviceGrid& grid, const Extents& unit)
      : GridField(space, grid.values_, grid.layout_, grid.outputs_, grid.output_layout_, unit),
        grid_(grid) {}

  [[nodiscard]] bool on_device() const override { return true; }
  [[nodiscard]] DeviceBox readings_in(const Box& box) const;

  void copy_values(const Region& region, void* out) const override {
    grid_.memory_->read(readings_in(region.box), out);
  }
  void copy_into(const Box& box, int axis, void* out, const Layout& to) const override;
  void copy_many_values(std::span<const Region> regions, char* out) const override {
    Field::copy_many_values(regions, out);  // NOLINT(bugprone-parent-virtual-call)
  }
  void route(const Region& region, Route& route) const override;
  void publish(const Region& region, const Outputs& results) override {
    grid_.write(region.box, results);
  }

 private:
  const DeviceGrid& grid_;
};

}  // namespace tilefit::detail
