// What the user knows of each reading beforehand: Options::mask and Options::sigma.
#pragma once

#include "src/geometry/space.h"

namespace tilefit::detail {

/// The axes of an input that a layer has. Throws unless it fits. A list of readings has one axis.
std::vector<int> axes_of_layer(const char* name, Index count, std::vector<Index> shape,
                               const std::vector<Index>& input, const std::vector<int>& each);

/// A layer's entry for each reading of an input.
template <class T>
class PlacedLayer {
 public:
  PlacedLayer() = default;
  PlacedLayer(const char* name, const Layer<T>& layer, const std::vector<Index>& input,
              const std::vector<int>& each)
      : values_(layer.values) {
    if (values_.empty()) return;
    const std::vector<int> axes =
        axes_of_layer(name, std::ssize(values_), layer.shape, input, each);
    Index stride = 1;
    for (auto a = axes.rbegin(); a != axes.rend(); stride *= input[*a++])
      layout_.stride[*a] = stride;
  }

  explicit operator bool() const { return !values_.empty(); }
  /// Of a grid's reading.
  [[nodiscard]] T at(const Extents& index) const { return values_[layout_(index)]; }
  /// Of a reading in a list. A batch's tiles may share their entries, which then repeat.
  [[nodiscard]] T in_row(Index row) const {
    return values_[row < std::ssize(values_) ? row : row % std::ssize(values_)];
  }
  /// Those of a box of a grid, into an array with this layout.
  void copy(const Box& box, int dims, T* out, const Layout& to) const {
    const Index count = box.extents()[dims - 1];
    const Index from_step = layout_.stride[dims - 1];
    const Index to_step = to.stride[dims - 1];
    for_each_row(box, dims, [&](const Extents& index) {
      const T* from = &values_[layout_(index)];
      T* row = out + to(index);
      for (Index k = 0; k < count; ++k) row[k * to_step] = from[k * from_step];
    });
  }

 private:
  std::span<const T> values_;
  Layout layout_;
};

struct Known {
  Known() = default;
  Known(const Options& options, const std::vector<Index>& input, const std::vector<int>& each)
      : mask("mask", options.mask, input, each), sigma("sigma", options.sigma, input, each) {}

  [[nodiscard]] bool is_empty() const { return !mask && !sigma; }

  PlacedLayer<std::uint8_t> mask;
  PlacedLayer<double> sigma;
};

}  // namespace tilefit::detail
