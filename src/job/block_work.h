// The work on the blocks of one slab, from their readings to their patches and outputs.
#pragma once

#include "src/job/desk.h"
#include "src/job/survey.h"
#include "src/solve/solver.h"

namespace tilefit::detail {

/// Threads may share it, if they take different blocks. Blocks that go together fill batches.
class BlockWork {
 public:
  BlockWork(const Settings& settings, const Survey& survey, Partition& partition, Slab& slab)
      : settings_(settings), survey_(survey), partition_(partition), slab_(slab) {}

  /// Fits `count` of the slab's blocks, from its number `first` on, and writes their outputs.
  void fit(Index first, Index count, Workspace& workspace) const;

  /// Writes their outputs by patches that are final, one set for each block. The counts of those
  /// become the block's.
  void judge(Index first, std::span<PatchSet> sets, Workspace& workspace) const;

 private:
  /// Calls work(desk, first, workspace) for parts of the blocks.
  void on_backend(Index first, Index count, Workspace& workspace,
                  const std::function<void(Desk&, Index, Workspace&)>& work) const;
  void review(const Desk& desk, bool with_tiles) const;
  void fit_reviewed(const Desk& desk) const;
  void compare_with_cpu(const Folder& found, Workspace& workspace) const;
  void fit_by_paper(Desk& desk, Index first, Workspace& workspace) const;
  void order(Folder& folder, bool is_new) const;
  /// After a check. `is_new`: the patches have yet to get their supports.
  void conclude(const Desk& desk, const Folders& folders, Index first, bool is_new) const;
  void count(Folder& folder, bool is_new) const;
  void finish(Folder& folder, Index first, bool is_new, Workspace& workspace) const;

  const Settings& settings_;
  const Survey& survey_;
  Partition& partition_;
  Slab& slab_;
};

}  // namespace tilefit::detail
