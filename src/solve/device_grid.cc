#include "src/solve/device_grid.h"

#include "src/readings/field.h"
#include "src/readings/view_source.h"

namespace tilefit::detail {
namespace {

DeviceBox device_box(const void* array, Index width, const Layout& layout, const Box& box) {
  Extents first{};
  DeviceBox found{.width = static_cast<int>(width)};
  for (int a = 0; a < kAxes; ++a) {
    first[a] = static_cast<Index>(box.lo[a]);
    found.extent[a] = box.extents()[a];
    found.stride[a] = layout.stride[a];
  }
  found.first = const_cast<char*>(static_cast<const char*>(array)) + layout(first) * width;
  return found;
}

}  // namespace

DeviceGrid::DeviceGrid(const Runtime& runtime, const GridView& view)
    : info_(info_of(view)),
      values_(view.values),
      layout_(layout_of(view)),
      reader_(runtime.open_device_memory()),
      writer_(runtime.open_device_memory()) {
  if (!reader_->holds(values_.data()))
    throw InvalidArgument("the readings are not in the memory of a device");
}

void DeviceGrid::read(const Window& window, void* values) {
  const auto width = static_cast<Index>(width_of(info_.is_double));
  reader_->read(device_box(values_.data(), width, layout_, Box::of(window)), values);
}

template <class From, class T>
void DeviceGrid::write(const Window& window, std::span<From> from, std::span<T> to) {
  if constexpr (!std::is_same_v<From, T>) {
    std::vector<T> converted(from.begin(), from.end());
    return write(window, std::span(converted), to);
  }
  const Box box = Box::of(window);
  const Layout layout = Layout::dense(Box::of({{}, info_.shape}));
  if (writer_->holds(to.data()))
    return writer_->write(device_box(to.data(), sizeof(T), layout, box), from.data());
  const From* row = from.data();
  for_each_row(box, static_cast<int>(info_.shape.size()), [&](const Extents& at) {
    std::copy_n(row, window.shape.back(), to.data() + layout(at));
    row += window.shape.back();
  });
}

GridSink DeviceGrid::sink(const Outputs& outputs) {
  GridSink sink = wanted_of(outputs);
  sink.write = [this, outputs](const Window& window, const Outputs& slab) {
    for_each_output(slab, outputs, [&](auto from, auto to) { write(window, from, to); });
  };
  return sink;
}

}  // namespace tilefit::detail
