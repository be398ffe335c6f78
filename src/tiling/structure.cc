#include "src/tiling/structure.h"

#include <algorithm>

namespace tilefit::detail {
namespace {

/// The largest residual that follows on from a neighbour's.
double follows(double size) { return 2.5 * size + 2.5; }

/// A number for each cell, and a border of zeros. A grid's readings are its cells. Scattered
/// readings lie about four to a cell.
class Cells {
 public:
  Cells(const Field& field, const Region& region, const TileReadings& readings)
      : cell_of_(readings.size()) {
    const Space& space = field.space();
    const int dims = space.dims();
    Extents extents = region.box.extents();
    if (!space.is_grid()) {
      const double side = std::pow(static_cast<double>(readings.size()) / 4, 1.0 / dims);
      extents.fill(std::max<Index>(1, std::llround(side)));
    }
    Extents strides = {};
    Index size = 1;
    Index origin = 0;
    for (int a = dims - 1; a >= 0; --a) {
      if (extents[a] == 1) continue;
      strides[a] = size;
      origin += size;
      for (std::size_t k = 0, count = around_.size(); k < count; ++k)
        around_.insert(around_.end(), {around_[k] - size, around_[k] + size});
      size *= extents[a] + 2;
    }
    values_.resize(size);
    if (space.is_grid()) {
      number_grid(extents, strides, origin, dims);
    } else {
      number_points(space, field.frame(region), readings, extents[0], strides, origin);
    }
  }

  float& of(Index reading) { return values_[cell_of_[reading]]; }

  /// The largest number on a reading's cell and those that touch it.
  [[nodiscard]] float largest_around(Index reading) const {
    float largest = 0;
    for (const Index step : around_) largest = std::max(largest, values_[cell_of_[reading] + step]);
    return largest;
  }

 private:
  void number_grid(const Extents& extents, const Extents& strides, Index origin, int dims) {
    cell_of_[0] = origin;
    Index filled = 1;
    for (int a = dims - 1; a >= 0; filled *= extents[a--]) {
      for (Index i = filled; i < filled * extents[a]; ++i)
        cell_of_[i] = cell_of_[i - filled] + strides[a];
    }
  }

  void number_points(const Space& space, const Frame& frame, const TileReadings& readings,
                     Index side, const Extents& strides, Index origin) {
    for (Index i = 0; i < readings.size(); ++i) {
      const Point u = readings.position(i);
      cell_of_[i] = origin;
      for (int a = 0; a < space.dims(); ++a) {
        const double share = (space.plane(frame, a, u[a], 0) + 1) / 2;
        cell_of_[i] +=
            strides[a] *
            std::clamp<Index>(static_cast<Index>(share * static_cast<double>(side)), 0, side - 1);
      }
    }
  }

  std::vector<Index> cell_of_;
  std::vector<Index> around_ = {0};
  std::vector<float> values_;
};

}  // namespace

void remove_structure(const Field& field, const Region& region, const TileReadings& readings,
                      const std::uint8_t* flags, std::vector<Miss>& misses) {
  Cells reached(field, region, readings);
  for (Index i = 0; i < readings.size(); ++i)
    reached.of(i) = std::max(reached.of(i), static_cast<float>(flags[i] == kKept));
  float highest = 1;
  const auto reach = [&](const Miss& miss) {
    const float beside = reached.largest_around(miss.reading);
    if (beside == 0 || miss.size > follows(beside)) return false;
    const auto size = static_cast<float>(std::min(miss.size, 1e30));
    reached.of(miss.reading) = std::max(reached.of(miss.reading), size);
    highest = std::max(highest, size);
    return true;
  };
  // Upwards, a band of sizes at a time, so that faults beyond all structure are never even sorted.
  std::vector<Miss> left;
  auto next = misses.begin();
  for (;;) {
    const double limit = follows(highest);
    const auto stop =
        std::partition(next, misses.end(), [&](const Miss& miss) { return miss.size <= limit; });
    if (stop == next) break;
    std::sort(next, stop);
    std::remove_copy_if(next, stop, std::back_inserter(left), reach);
    next = stop;
  }
  // Then downwards, for what lies beyond a crest.
  misses.erase(misses.begin(), next);
  std::remove_copy_if(left.rbegin(), left.rend(), std::back_inserter(misses), reach);
}

}  // namespace tilefit::detail
