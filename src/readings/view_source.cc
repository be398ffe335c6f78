#include "src/readings/view_source.h"

#include <fmt/format.h>

#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

template <class T>
void copy_typed(const T* values, const Layout& layout, const Box& box, int dims, T* start,
                const Layout& to) {
  const Index columns = box.extents()[dims - 1];
  const Index stride = layout.stride[dims - 1];
  for_each_row(box, dims, [&](const Extents& at) {
    const T* row = values + layout(at);
    T* out = start + to(at);
    if (stride == 1) {
      std::copy_n(row, columns, out);
    } else {
      for (Index c = 0; c < columns; ++c) out[c] = row[c * stride];
    }
  });
}

}  // namespace

void copy_box(Numbers values, const Layout& layout, const Box& box, int dims, void* out,
              const Layout* to) {
  const Layout rows = to != nullptr ? *to : Layout::dense(box);
  if (values.is_double()) {
    copy_typed(static_cast<const double*>(values.data()), layout, box, dims,
               static_cast<double*>(out), rows);
  } else {
    copy_typed(static_cast<const float*>(values.data()), layout, box, dims,
               static_cast<float*>(out), rows);
  }
}

GridInfo info_of(const GridView& view) {
  return normalized(
      {view.shape, view.axes, view.values.is_double(), view.resolution, view.attributes});
}

Layout layout_of(const GridView& view) {
  if (view.values.data() == nullptr) throw InvalidArgument("the grid's values are null");
  if (!view.strides.empty() && view.strides.size() != view.shape.size()) {
    throw InvalidArgument(fmt::format("the grid has {} dimensions but {} strides",
                                      view.shape.size(), view.strides.size()));
  }
  Layout layout = Layout::dense(Box::of({{}, view.shape}));
  std::copy(view.strides.begin(), view.strides.end(), layout.stride.begin());
  return layout;
}

ViewSource::ViewSource(const GridView& view)
    : info_(info_of(view)), values_(view.values), layout_(layout_of(view)) {
  if (view.on_device) throw InvalidArgument("only Engine::fit takes a grid that is on a device");
}

}  // namespace tilefit::detail
