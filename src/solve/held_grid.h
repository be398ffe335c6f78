// Blocks of a grid that go to a device once, however often their tiles are split and merged.
#pragma once

#include <span>
#include <vector>

#include "src/readings/field.h"

namespace tilefit::detail {

class HeldGrid {
 public:
  /// The blocks' values must not change while this lives. They are fewer than 2^31.
  HeldGrid(const Field& field, std::span<const Region> blocks);

  /// For regions of one size, each within a block. With `masked`, the fit uses only the readings
  /// that the field flags kept. The result holds until the next call.
  const HeldTiles& tiles(std::span<const Region> regions, bool masked);

 private:
  void follow_flags(std::span<const Region> regions);

  const Field& field_;
  std::vector<Box> boxes_;
  std::vector<Index> firsts_;  // [box]
  std::vector<std::int32_t> strides_;
  std::vector<double> values_;  // floats or doubles
  std::vector<Place> places_;
  std::vector<std::uint8_t> flags_;
  std::vector<std::uint8_t> distrusted_;  // [reading]: 1 where the device's mask is set
  std::vector<std::int32_t> toggles_;
  HeldTiles view_;
};

}  // namespace tilefit::detail
