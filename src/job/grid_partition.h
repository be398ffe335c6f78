// A grid as a lattice of blocks.
#pragma once

#include "src/job/partition.h"
#include "src/readings/grid_field.h"
#include "src/solve/device_grid.h"

namespace tilefit::detail {

class GridPartition final : public Partition {
 public:
  /// Works on the caller's memory, with no copy.
  GridPartition(const Settings& settings, ViewSource& view, const Outputs& outputs);
  /// Holds only a few slabs at a time. Throws if not even one block fits the memory.
  GridPartition(const Settings& settings, GridSource& source, const GridSink& sink,
                const Runtime& runtime);
  /// Leaves the readings, and the outputs that are there too, on the device.
  GridPartition(const Settings& settings, DeviceGrid& grid);

  [[nodiscard]] Index blocks() const override { return product_of(counts_); }
  [[nodiscard]] Region block(Index number) const override;
  [[nodiscard]] Index readings(Index number) const override { return block(number).box.volume(); }
  void tiles(Field& field, const Region& block, std::vector<Region>& out) const override;
  [[nodiscard]] std::vector<BlockNode> tree() const override;
  [[nodiscard]] Index slices() const override { return product_of(slice_counts()); }
  [[nodiscard]] Index slice_of(Index block) const override;
  Probes probe(std::optional<Index> slice, const Field* held) override;
  [[nodiscard]] std::vector<std::vector<Index>> slabs(const std::vector<bool>& wanted,
                                                      Index most) const override;
  [[nodiscard]] Index room_for_work() const override { return room_for_work_; }
  void read(Slab& slab) override;
  void write(Slab& slab) override;
  [[nodiscard]] Box reach_of(std::span<const Index> blocks) const override;
  [[nodiscard]] Index parts(Index number) const override { return product_of(thickness(number)); }
  void take(const Slab& slab, Index number, int halo, Page& page, Index part) const override;

 private:
  GridPartition(GridSource& source, const Settings& settings);
  [[nodiscard]] Box lattice() const { return Box::of({{}, {counts_.begin(), counts_.end()}}); }
  [[nodiscard]] std::vector<Index> blocks_in(const Box& part) const;
  [[nodiscard]] Extents slice_counts() const;
  /// That of a block along the axes that tiles do not span.
  [[nodiscard]] Extents thickness(Index number) const;
  [[nodiscard]] Box with_halo(Box box, int halo) const;
  [[nodiscard]] Numbers read_box(const Box& box, Room<double>& buffer) const;

  const Settings& settings_;
  GridSource& source_;
  Box whole_;
  Extents size_ = {};    // of a block
  Extents counts_ = {};  // blocks along each axis
  Index slab_blocks_ = 1;
  Index room_for_work_ = kAnyNumber;
  const ViewSource* view_ = nullptr;
  const DeviceGrid* device_ = nullptr;
  Outputs outputs_;
  GridSink sink_;
};

}  // namespace tilefit::detail
