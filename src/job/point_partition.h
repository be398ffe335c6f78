// Scattered points as a k-d tree: its upper part cuts them into blocks, and its lower part into
// tiles.
#pragma once

#include "src/job/partition.h"
#include "src/readings/point_field.h"
#include "src/solve/runtime.h"

namespace tilefit::detail {

class PointPartition final : public Partition {
 public:
  /// Copies the points that are not missing. The others' outputs are left for
  /// `judge_missing_points`.
  PointPartition(const Settings& settings, Runtime& runtime, const PointsView& points,
                 const Outputs& outputs);

  [[nodiscard]] Index blocks() const override { return std::ssize(blocks_); }
  [[nodiscard]] Region block(Index number) const override { return blocks_[number]; }
  [[nodiscard]] Index readings(Index number) const override {
    return blocks_[number].last - blocks_[number].first;
  }
  void tiles(Field& field, const Region& block, std::vector<Region>& out) const override;
  [[nodiscard]] std::vector<BlockNode> tree() const override { return tree_; }
  Probes probe(std::optional<Index> slice, const Field* held) override;
  [[nodiscard]] std::vector<std::vector<Index>> slabs(const std::vector<bool>& wanted,
                                                      Index most) const override;
  void read(Slab& slab) override;
  [[nodiscard]] Region working_region(const Slab& slab, Index number) const override {
    return slab.regions.at(number);
  }
  void take(const Slab& slab, Index block, int halo, Page& page, Index part) const override;
  [[nodiscard]] const Cloud* cloud() const override { return &cloud_; }

 private:
  void cut_into_blocks(Runtime& runtime, const Box& bounds);
  /// The points of other blocks that lie nearest to each face of a block.
  [[nodiscard]] std::vector<HaloPoint> halo_of(Index number, int width) const;

  const Settings& settings_;
  Outputs outputs_;
  Index least_;
  Cloud cloud_;  // block by block; once it is cut, no point moves
  std::vector<Region> blocks_;
  std::vector<BlockNode> tree_;
};

/// Fills the outputs of the points with no value or no position, from a finished model.
void judge_missing_points(const Model& model, const PointsView& points, const Outputs& outputs,
                          const Options& options);

}  // namespace tilefit::detail
