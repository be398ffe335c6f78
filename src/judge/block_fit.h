// A block's readings beside its patches' values.
#pragma once

#include "src/readings/field.h"
#include "src/readings/settings.h"

namespace tilefit::detail {

/// Every array is in the order of the block's readings. Patches may reach beyond the block.
class BlockFit {
 public:
  BlockFit(const Field& field, const Region& block, const PatchSet& set);

  /// The readings of patch p.
  [[nodiscard]] std::span<const std::int32_t> members(std::size_t p) const {
    return std::span(members_).subspan(starts_[p], starts_[p + 1] - starts_[p]);
  }
  [[nodiscard]] double residual(Index i) const { return readings.value(i) - fitted[i]; }

  /// Sets `flags` by the paper's rule, with stuck readings among the faulty.
  void flag(const PatchSet& set);
  /// Sets each patch's counts and bound from `flags`.
  void count(PatchSet& set) const;

  const Space& space;
  TileReadings readings;
  std::vector<double> fitted;  // NaN where the patch is not fitted
  std::vector<Flag> flags;

 private:
  void take_grid(const Field& field, const Region& block, const PatchSet& set);
  void take_points(const PatchSet& set);

  std::vector<std::int32_t> members_;
  std::vector<std::size_t> starts_ = {0};
};

}  // namespace tilefit::detail
