// A grid in the caller's memory.
#pragma once

#include "src/geometry/space.h"

namespace tilefit::detail {

inline Numbers numbers_in(const void* data, bool is_double) {
  return is_double ? Numbers(static_cast<const double*>(data))
                   : Numbers(static_cast<const float*>(data));
}

inline std::size_t width_of(bool is_double) { return is_double ? sizeof(double) : sizeof(float); }

/// Copies a box of a strided grid to `out`, in the same type. That is in row-major order, unless
/// `to` says where the rows go.
void copy_box(Numbers values, const Layout& layout, const Box& box, int dims, void* out,
              const Layout* to = nullptr);

// These throw if the view makes no sense. The second needs a view that the first accepts.
GridInfo info_of(const GridView& view);
Layout layout_of(const GridView& view);

class ViewSource final : public GridSource {
 public:
  /// Throws if the view makes no sense.
  explicit ViewSource(const GridView& view);

  [[nodiscard]] GridInfo info() const override { return info_; }
  void read(const Window& window, void* values) override {
    copy_box(values_, layout_, Box::of(window), static_cast<int>(info_.shape.size()), values);
  }
  [[nodiscard]] Numbers values() const { return values_; }
  [[nodiscard]] const Layout& layout() const { return layout_; }

 private:
  GridInfo info_;
  Numbers values_;
  Layout layout_;
};

}  // namespace tilefit::detail
