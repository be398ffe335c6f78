#include "src/solve/device_grid.h"

namespace tilefit::detail {

DeviceBox device_box(const void* array, std::size_t width, const Layout& layout, const Box& box) {
  DeviceBox found{.width = static_cast<int>(width)};
  std::ranges::copy(box.extents(), found.extent);
  std::ranges::copy(layout.stride, found.stride);
  if (array != nullptr)
    found.first = static_cast<char*>(const_cast<void*>(array)) + layout(box.corner()) * found.width;
  return found;
}

DeviceGrid::DeviceGrid(const Runtime& runtime, const GridView& view, const Outputs& outputs)
    : info_(info_of(view)),
      values_(view.values),
      layout_(layout_of(view)),
      outputs_(outputs),
      output_layout_(Layout::dense(Box::of({{}, info_.shape}))),
      memory_(runtime.open_device_memory()) {
  if (!memory_->holds(values_.data()))
    throw InvalidArgument("the readings are not in the memory of a device");
  for_each_wanted(outputs, [&](int /*number*/, auto output) {
    if (memory_->holds(output.data())) on_device_.push_back(output.data());
  });
}

bool DeviceGrid::is_on_device(const void* output) const {
  return std::ranges::count(on_device_, output) > 0;
}

void DeviceGrid::read(const Window& window, void* values) {
  memory_->read(device_box(values_.data(), width_of(info_.is_double), layout_, Box::of(window)),
                values);
}

template <class From, class T>
void DeviceGrid::write(const Box& box, std::span<From> from, std::span<T> to) const {
  if constexpr (!std::is_same_v<From, T>) {
    std::vector<T> converted(from.begin(), from.end());
    return write(box, std::span(converted), to);
  }
  if (is_on_device(to.data()))
    return memory_->write(device_box(to.data(), sizeof(T), output_layout_, box), from.data());
  const auto dims = static_cast<int>(info_.shape.size());
  const Index columns = box.extents()[dims - 1];
  const From* row = from.data();
  for_each_row(box, dims, [&](const Extents& at) {
    std::copy_n(row, columns, to.data() + output_layout_(at));
    row += columns;
  });
}

void DeviceGrid::write(const Box& box, const Outputs& results) const {
  for_each_output(results, outputs_, [&](auto from, auto to) { write(box, from, to); });
}

GridSink DeviceGrid::sink() {
  GridSink sink = wanted_of(outputs_);
  sink.write = [this](const Window& window, const Outputs& slab) { write(Box::of(window), slab); };
  return sink;
}

DeviceBox DeviceField::readings_in(const Box& box) const {
  return device_box(grid_.values_.data(), width_of(is_double()), grid_.layout_, box);
}

void DeviceField::copy_into(const Box& box, int axis, void* out, const Layout& to) const {
  std::vector<double> dense(box.volume());
  copy_values({box}, dense.data());
  copy_box(numbers_in(dense.data(), is_double()), Layout::dense(box), box, axis + 1, out, &to);
}

void DeviceField::route(const Region& region, Route& route) const {
  for_each_wanted(outputs(), [&](int number, auto output) {
    if (!grid_.is_on_device(output.data())) {
      route.comes_down[number] = true;
      return;
    }
    route.deliveries.push_back(
        {number, device_box(output.data(), sizeof output[0], grid_.output_layout_, region.box)});
  });
}

}  // namespace tilefit::detail
