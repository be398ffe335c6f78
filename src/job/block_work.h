// The work on the blocks of one slab, from their readings to their patches and outputs.
#pragma once

#include "src/job/desk.h"
#include "src/job/survey.h"
#include "src/solve/solver.h"

namespace tilefit::detail {

/// Threads may share it, if they take different blocks.
class BlockWork {
 public:
  BlockWork(const Settings& settings, const Survey& survey, Partition& partition, Slab& slab)
      : settings_(settings), survey_(survey), partition_(partition), slab_(slab) {}

  /// Fits some blocks together, so that they fill batches, and writes their outputs.
  void fit(std::span<const Index> blocks, Workspace& workspace, FinishedBlock* finished) const;

  /// Writes a block's outputs by patches that are final. Their counts become those of the block.
  Notes judge(Index block, PatchSet& set, Workspace& workspace) const;

 private:
  Desk& review(std::span<const Index> blocks, Workspace& workspace, Worker& worker,
               bool with_tiles) const;
  void fit_reviewed(std::span<const Index> blocks, Workspace& workspace, Worker& worker,
                    FinishedBlock* finished) const;
  void fit_by_paper(std::span<const Index> blocks, Workspace& workspace,
                    FinishedBlock* finished) const;
  /// Checks the first folder's block, under the paper's rule.
  Notes check_by_paper(Desk& desk, Worker& worker, bool is_new) const;
  /// After a check. `is_new`: the patches have yet to get their supports.
  Notes conclude(Folder& folder, bool is_new) const;

  const Settings& settings_;
  const Survey& survey_;
  Partition& partition_;
  Slab& slab_;
};

}  // namespace tilefit::detail
