// A whole input, cut into blocks whose borders depend on the input alone. A block is the unit of
// work, of the model file and of resuming, which is what keeps a result the same for any number of
// threads or ranks and any memory budget.
#pragma once

#include <algorithm>
#include <functional>
#include <limits>
#include <memory>

#include "src/job/notes.h"
#include "src/readings/point_field.h"
#include "src/review/page.h"
#include "src/solve/runtime.h"
#include "src/survey/probes.h"
#include "src/tiling/merge_blocks.h"

namespace tilefit::detail {

/// About the readings of a block.
constexpr Index kBlockReadings = Index{1} << 16;

/// One is read, one worked on and one written. On GPUs, each thread that feeds one has its own.
inline Index slabs_at_once(const Runtime& runtime) {
  return std::max(3, runtime.on_gpu() ? runtime.feeders() + 1 : 0);
}

constexpr Index kAnyNumber = std::numeric_limits<Index>::max();

struct FinishedBlock {
  Chunk chunk;
  Notes notes;
};

/// Blocks that are in memory together.
struct Slab {
  std::vector<Index> blocks;
  std::vector<FinishedBlock> finished;  // for each of those
  bool is_sample = false;               // it gets no outputs
  /// The readings as given, with the blocks' halos if they need them. It takes the results.
  std::unique_ptr<Field> field;
  /// Under the paper's rule: the readings as tiles see them, in an order and with flags of its own.
  std::unique_ptr<Field> working;

  // A grid's memory. The values are floats or doubles.
  Box box;
  Room<double> values;
  Room<double> unmasked;  // for `working`, if there is a mask
  std::vector<Flag> marks;
  OutputRoom room;
  Outputs outputs;

  // That of scattered points.
  Cloud cloud;
  std::map<Index, Region> regions;  // of each block, in `working`
};

/// About the memory that the review of one block takes.
inline Index review_bytes(const Settings& settings) {
  const int dims = std::max(settings.variables(), 1);
  const double side = std::pow(static_cast<double>(kBlockReadings), 1.0 / dims) + 2 * settings.halo;
  const auto readings = static_cast<Index>(std::min(std::pow(side, dims), 0x1p50));
  return std::min(readings, settings.info.counts.readings) * (48 + 10 * dims);
}

class Partition {
 public:
  virtual ~Partition() = default;

  [[nodiscard]] virtual Index blocks() const = 0;
  [[nodiscard]] virtual Region block(Index number) const = 0;
  [[nodiscard]] virtual Index readings(Index block) const = 0;
  /// Appends a block's fixed tiles.
  virtual void tiles(Field& field, const Region& block, std::vector<Region>& out) const = 0;
  [[nodiscard]] virtual std::vector<BlockNode> tree() const = 0;

  /// Slices are the parts that are fitted each by itself; most inputs are one.
  [[nodiscard]] virtual Index slices() const { return 1; }
  [[nodiscard]] virtual Index slice_of(Index /*block*/) const { return 0; }
  /// Of one slice, or else of the whole input. `held` is null, or a slab's field that has it all.
  virtual Probes probe(std::optional<Index> slice, const Field* held) = 0;

  /// How many blocks the memory leaves room to work on at once.
  [[nodiscard]] virtual Index room_for_work() const { return kAnyNumber; }
  /// Groups the wanted blocks into slabs of at most so many.
  [[nodiscard]] virtual std::vector<std::vector<Index>> slabs(const std::vector<bool>& wanted,
                                                              Index most) const = 0;
  /// Sets the fields of a slab whose blocks are set.
  virtual void read(Slab& slab) = 0;
  virtual void write(Slab& /*slab*/) {}

  /// Where a block is in a slab's working field.
  [[nodiscard]] virtual Region working_region(const Slab& /*slab*/, Index number) const {
    return block(number);
  }
  /// The box that holds some of a slab's blocks, with the halos of a review.
  [[nodiscard]] virtual Box reach_of(std::span<const Index> /*blocks*/) const { return {}; }
  /// How many slices a block reaches into.
  [[nodiscard]] virtual Index parts(Index /*block*/) const { return 1; }
  /// Lays out one of those parts for a review, with a halo that is at most that of the settings.
  virtual void take(const Slab& slab, Index block, int halo, Page& page, Index part) const = 0;
  /// All the points, in the order of their blocks; null for a grid.
  [[nodiscard]] virtual const Cloud* cloud() const { return nullptr; }
};

}  // namespace tilefit::detail
