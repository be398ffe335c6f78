// A whole input, cut into blocks whose borders depend on the input alone. A block is the unit of
// work, of the model file and of resuming, which is what keeps a result the same for any number of
// threads or ranks and any memory budget.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>

#include "src/judge/probes.h"
#include "src/tiling/merge_blocks.h"

namespace tilefit::detail {

/// About the readings of a block.
constexpr Index kBlockReadings = Index{1} << 16;

/// Blocks that are in memory together.
struct Slab {
  std::vector<Index> blocks;
  std::unique_ptr<Field> field;
  std::vector<double> values;  // floats or doubles
  std::vector<Flag> flags;
  std::vector<double> fitted;
  std::vector<double> cleaned;
  Box box;
  Outputs outputs;
};

class Partition {
 public:
  virtual ~Partition() = default;

  [[nodiscard]] virtual Index blocks() const = 0;
  [[nodiscard]] virtual Region block(Index number) const = 0;
  [[nodiscard]] virtual Index readings(Index block) const = 0;
  /// Appends a block's fixed tiles.
  virtual void tiles(Field& field, const Region& block, std::vector<Region>& out) const = 0;
  [[nodiscard]] virtual std::vector<BlockNode> tree() const = 0;
  virtual Probes probe() = 0;

  /// Groups the wanted blocks into slabs, at least `at_least` of them if there are enough.
  [[nodiscard]] virtual std::vector<std::vector<Index>> slabs(const std::vector<bool>& wanted,
                                                              Index at_least) const = 0;
  /// Whether `read` and `write` take long enough to be worth threads of their own.
  [[nodiscard]] virtual bool streams() const { return false; }
  /// Sets the field of a slab whose blocks are set.
  virtual void read(Slab& slab) = 0;
  virtual void write(Slab& /*slab*/) {}
};

}  // namespace tilefit::detail
