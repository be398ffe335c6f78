// A block's readings beside its patches' values.
#pragma once

#include "src/readings/field.h"
#include "src/readings/settings.h"

namespace tilefit::detail {

/// Readings that follow one another in a block, and in its mesh.
struct Stretch {
  std::int32_t first;
  std::int32_t count;
};

/// Every array is in the order of the block's readings. Patches may reach beyond the block.
class BlockFit {
 public:
  BlockFit(const Field& field, const Region& block, const PatchSet& set);

  /// The readings of patch p: parts of a grid's rows, or single points.
  [[nodiscard]] std::span<const Stretch> stretches(std::size_t p) const {
    return std::span(stretches_).subspan(starts_[p], starts_[p + 1] - starts_[p]);
  }
  template <class Visit>
  void each_member(std::size_t p, Visit visit) const {
    for (const Stretch& stretch : stretches(p)) {
      for (Index i = stretch.first; i < stretch.first + stretch.count; ++i) visit(i);
    }
  }
  /// The patch of each reading.
  [[nodiscard]] std::vector<std::int32_t> owners() const;
  /// Those of a patch's readings that are not kept, once they are flagged.
  [[nodiscard]] std::span<const std::int32_t> others(std::size_t p) const {
    return std::span(others_).subspan(tallies_[p].first_other, tallies_[p].others);
  }
  /// How many of them are kept.
  [[nodiscard]] Index kept(std::size_t p) const { return tallies_[p].kept; }
  [[nodiscard]] double residual(Index i) const { return readings.value(i) - fitted[i]; }

  /// Sets a patch's `flags` by the paper's rule, with stuck readings among the faulty. A second
  /// call may only keep fewer.
  void flag(const PatchSet& set, std::size_t p);
  /// Sets each patch's counts and bound. The kept readings must be those that were flagged so.
  void count(PatchSet& set) const;

  const Space& space;
  TileReadings readings;
  std::vector<double> fitted;  // NaN where the patch is not fitted
  std::vector<Flag> flags;

 private:
  struct Tally {
    Index kept = 0;
    double bound = 0;
    std::size_t first_other = 0;
    std::size_t others = 0;
  };

  void take_grid(const Region& block, const PatchSet& set);
  void take_points(const PatchSet& set);

  std::vector<Stretch> stretches_;
  std::vector<std::size_t> starts_ = {0};
  std::vector<Tally> tallies_;
  std::vector<std::int32_t> others_;
};

}  // namespace tilefit::detail
