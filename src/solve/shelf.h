// A box of a grid that goes to a device once, for all the work on its blocks.
#pragma once

#include <span>
#include <vector>

#include "src/readings/grid_field.h"
#include "src/solve/runtime.h"

namespace tilefit::detail {

class Shelf {
 public:
  /// The box has fewer than 2^31 readings. It is there until the worker opens another shelf.
  Shelf(Workspace& workspace, Worker& worker, const GridField& field, const Box& box);

  /// Where the first reading of a part is.
  [[nodiscard]] Index place_of(const Box& part) const;
  /// For regions of one size. With `masked`, the fit uses only the readings that `flags` has as
  /// kept. The result holds until the next call.
  const HeldTiles& tiles(const Field& flags, std::span<const Region> regions, bool masked);

 private:
  void follow_flags(const Field& field, std::span<const Region> regions);

  Layout layout_;
  Index count_;
  std::vector<std::int32_t> places_;
  std::vector<std::uint8_t> flags_;
  std::vector<std::uint8_t> distrusted_;  // [reading]: 1 where the device's mask is set
  std::vector<std::int32_t> toggles_;
  HeldTiles view_;
};

}  // namespace tilefit::detail
