// Scattered points as a k-d tree: its upper part cuts them into blocks, and its lower part into
// tiles.
#pragma once

#include "src/job/partition.h"
#include "src/readings/point_field.h"
#include "src/solve/runtime.h"

namespace tilefit::detail {

class PointPartition final : public Partition {
 public:
  /// Copies the points that are not missing. The others' outputs are left for `judge_points`.
  PointPartition(const Settings& settings, Runtime& runtime, const PointsView& points,
                 const Outputs& outputs);

  [[nodiscard]] Index blocks() const override { return std::ssize(blocks_); }
  [[nodiscard]] Region block(Index number) const override { return blocks_[number]; }
  [[nodiscard]] Index readings(Index number) const override {
    return blocks_[number].last - blocks_[number].first;
  }
  void tiles(Field& field, const Region& block, std::vector<Region>& out) const override;
  [[nodiscard]] std::vector<BlockNode> tree() const override { return tree_; }
  Probes probe() override;
  [[nodiscard]] std::vector<std::vector<Index>> slabs(const std::vector<bool>& wanted,
                                                      Index at_least) const override;
  void read(Slab& slab) override {
    slab.field = std::make_unique<PointField>(settings_.space, cloud_, outputs_, least_);
  }

 private:
  void cut_into_blocks(Runtime& runtime, const Box& bounds);

  const Settings& settings_;
  Outputs outputs_;
  Index least_;
  Cloud cloud_;
  std::vector<Region> blocks_;
  std::vector<BlockNode> tree_;
};

/// Fills the outputs from a finished model: of all points, or of those with no value or position.
void judge_points(const Model& model, const PointsView& points, const Outputs& outputs,
                  bool fill_gaps, bool only_missing);

}  // namespace tilefit::detail
