// Scattered points that are reordered as their regions are halved.
#pragma once

#include "src/readings/list_field.h"

namespace tilefit::detail {

/// Whether all of a point's coordinates are finite.
inline bool is_placed(const PointsView& points, Index i) {
  bool placed = true;
  for (const Column& x : points.coordinates) placed = placed && is_finite(x[i]);
  return placed;
}

/// Whether a point has a position and a value.
inline bool is_present(const PointsView& points, std::span<const double> nodata, Index i) {
  return is_finite(unless_nodata(nodata, points.values[i])) && is_placed(points, i);
}

/// The box of the points that have a position and a value; its upper faces just hold them.
Box bounds_of(const PointsView& points, std::span<const double> nodata);

/// A copy of the points that are not missing.
struct Cloud {
  int dims = 0;
  std::vector<double> values;
  std::vector<double> coordinates;  // [dims][points]
  std::vector<Index> rows;          // each point's number in the input, or in its block
  std::vector<Flag> flags;
  Point lengths = {};      // of the whole, against which a region's longest axis is chosen
  bool is_sorted = false;  // a series in the order of its times, which no halving changes

  [[nodiscard]] Index size() const { return std::ssize(values); }
  [[nodiscard]] std::vector<Column> columns() const;
  /// Becomes a copy of some points of another, numbered from 0.
  void assign(const Cloud& from, Index first, Index last);
  /// The points with these numbers, in this order.
  [[nodiscard]] Cloud gathered(std::span<const Index> numbers) const;
  /// The same, where `runs` cuts the numbers into lists that rise. Reading those side by side goes
  /// through memory once, which is far quicker.
  [[nodiscard]] Cloud gathered_in_runs(std::span<const Index> numbers,
                                       std::span<const Index> runs) const;
};

Box bounds_of(const Cloud& cloud);

class PointField final : public ListField {
 public:
  /// `least` is the fewest points that a half may have.
  PointField(const Space& space, Cloud& cloud, const Outputs& outputs, Index least)
      : ListField(space, cloud.values.data(), cloud.columns(), {cloud.flags}),
        cloud_(cloud),
        outputs_(outputs),
        least_(least) {}

  void publish(const Region& region, const Outputs& results) override;
  [[nodiscard]] const Outputs& outputs() const override { return outputs_; }
  [[nodiscard]] Index row_of(Index i) const override { return cloud_.rows[i]; }
  [[nodiscard]] Frame frame(const Region& region) const override;
  /// Near the median of the longest axis. Points that share a position stay together.
  Halves halve(const Region& region) override;

 private:
  [[nodiscard]] Halves halve_sorted(const Region& region) const;
  std::array<Region, 2> partition(const Region& region, int axis, double cut, Index below);

  Cloud& cloud_;
  Outputs outputs_;
  Index least_;
};

/// Appends the leaves of halving a region until they have at most `most` readings.
void halve_down_to(Field& field, const Region& region, Index most, std::vector<Region>& out);

}  // namespace tilefit::detail
