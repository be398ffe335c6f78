#include "src/structure.h"

#include <algorithm>

namespace tilefit::detail {
namespace {

/// The largest residual that follows on from a neighbour's.
double follows(double size) { return 2.5 * size + 2.5; }

/// A grid's readings are its cells. Scattered readings lie about four to a cell.
class Cells {
 public:
  Cells(const Field& field, const Region& region, const Readings& readings)
      : space_(field.space()), readings_(readings), frame_(field.frame(region)) {
    if (space_.is_grid()) {
      extents_ = region.box.extents();
      return;
    }
    const double side = std::pow(static_cast<double>(readings.size()) / 4, 1.0 / space_.dims());
    std::fill_n(extents_.begin(), space_.dims(), std::max<Index>(1, std::llround(side)));
  }

  [[nodiscard]] Index size() const { return extents_[0] * extents_[1] * extents_[2] * extents_[3]; }

  [[nodiscard]] Index of(Index reading) const {
    if (space_.is_grid()) return reading;
    const Point u = readings_.position(reading);
    Index cell = 0;
    for (int a = 0; a < space_.dims(); ++a) {
      const double share = (space_.plane(frame_, a, u[a], 0) + 1) / 2;
      cell = cell * extents_[a] +
             std::clamp<Index>(static_cast<Index>(share * static_cast<double>(extents_[a])), 0,
                               extents_[a] - 1);
    }
    return cell;
  }

  /// The largest of `values` on a cell and those that touch it, along the axes up to `axis`.
  [[nodiscard]] float largest_around(const std::vector<float>& values, Index cell, int axis,
                                     Index stride = 1) const {
    if (axis < 0) return values[cell];
    const Index at = cell / stride % extents_[axis];
    float largest = 0;
    for (Index shift = at > 0 ? -1 : 0; shift <= (at + 1 < extents_[axis] ? 1 : 0); ++shift) {
      largest = std::max(largest, largest_around(values, cell + shift * stride, axis - 1,
                                                 stride * extents_[axis]));
    }
    return largest;
  }

 private:
  const Space& space_;
  const Readings& readings_;
  Frame frame_;
  Extents extents_ = {1, 1, 1, 1};
};

}  // namespace

void remove_structure(const Field& field, const Region& region, const Readings& readings,
                      const std::uint8_t* flags, std::vector<Miss>& misses) {
  const Cells cells(field, region, readings);
  std::vector<float> reached(cells.size());
  for (Index i = 0; i < readings.size(); ++i) {
    if (flags[i] == kKept) reached[cells.of(i)] = 1;
  }
  const auto reach = [&](const Miss& miss) {
    const Index cell = cells.of(miss.reading);
    const float beside = cells.largest_around(reached, cell, field.space().dims() - 1);
    if (beside == 0 || miss.size > follows(beside)) return false;
    reached[cell] = std::max(reached[cell], static_cast<float>(std::min(miss.size, 1e30)));
    return true;
  };
  // Upwards; then downwards, for what lies beyond a crest.
  std::erase_if(misses, reach);
  std::reverse(misses.begin(), misses.end());
  std::erase_if(misses, reach);
}

}  // namespace tilefit::detail
