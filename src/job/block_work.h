// The work on the blocks of one slab, from their readings to their patches and outputs.
#pragma once

#include "src/job/survey.h"
#include "src/judge/block_fit.h"
#include "src/judge/notes.h"
#include "src/solve/solver.h"

namespace tilefit::detail {

struct FinishedBlock {
  Chunk chunk;
  Notes notes;
};

/// Threads may share it, if they take different blocks.
class BlockWork {
 public:
  BlockWork(const Settings& settings, const Survey& survey, const Partition& partition, Slab& slab)
      : settings_(settings), survey_(survey), partition_(partition), slab_(slab) {}

  /// Fits some blocks together, so that their tiles fill batches, and writes their outputs.
  void fit(std::span<const Index> blocks, Workspace& workspace, FinishedBlock* finished) const;

  /// Writes a block's outputs by patches that are final. Their counts become those of the block.
  Notes judge(Index block, PatchSet& set) const;

 private:
  [[nodiscard]] std::unique_ptr<Screen> screen(Index block) const;
  /// The tiles of all the blocks, with a fit for each.
  struct Tiles {
    std::vector<Region> regions;
    std::vector<std::size_t> ends = {0};  // of each block's
  };
  Tiles fit_tiles(std::span<const Index> blocks, std::span<const std::unique_ptr<Screen>> screens,
                  Workspace& workspace) const;
  /// `is_new`: the patches have yet to get their last deltas and their supports.
  Notes conclude(Index block, PatchSet& set, std::unique_ptr<Screen> screened, bool is_new) const;

  const Settings& settings_;
  const Survey& survey_;
  const Partition& partition_;
  Slab& slab_;
};

}  // namespace tilefit::detail
