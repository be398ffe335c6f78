// Tiles that lie one after another in memory.
#pragma once

#include "src/readings/field.h"
#include "src/readings/view_source.h"

namespace tilefit::detail {

/// The tiles are equal grids if the space is a grid's, and else scattered at `coordinates`.
/// With a `period`, each has that many readings, and they share their coordinates.
class ListField : public Field {
 public:
  ListField(const Space& space, Numbers values, std::vector<Column> coordinates,
            const Outputs& outputs, bool on_device = false, Index period = 0)
      : Field(space, values.is_double()),
        values_(values),
        coordinates_(std::move(coordinates)),
        outputs_(outputs),
        on_device_(on_device),
        period_(period) {}

  [[nodiscard]] Frame frame(const Region& region) const override;
  void copy_values(const Region& region, void* out) const override;
  [[nodiscard]] const void* values_in_place(const Region& region) const override {
    return static_cast<const char*>(values_.data()) + region.first * width_of(is_double());
  }
  [[nodiscard]] bool on_device() const override { return on_device_; }
  void copy_coordinates(const Region& region, int axis, double* out) const override;
  void copy_flags(const Region& region, std::uint8_t* out) const override;
  void store_flags(const Region& region, const std::uint8_t* flags) override;
  [[nodiscard]] const Outputs& outputs() const override { return outputs_; }
  void publish(const Region& region, const Outputs& results) override;

 private:
  /// The least and the greatest coordinate of a region that has readings.
  [[nodiscard]] std::pair<double, double> range(const Region& region, int axis) const;

  Numbers values_;
  std::vector<Column> coordinates_;
  Outputs outputs_;
  bool on_device_;
  Index period_;
};

}  // namespace tilefit::detail
