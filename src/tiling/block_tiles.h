// A reviewed block's patches: the tiles that the kernels chose, and the cascade's for those that
// need it.
#pragma once

#include "src/review/block_check.h"
#include "src/solve/runtime.h"
#include "src/tiling/plan.h"

namespace tilefit::detail {

/// An engine's plans for even grids, which it keeps from one block and one call to the next.
struct PlanBook {
  static PlanBook& of(Runtime& runtime);

  std::mutex mutex;
  std::map<std::vector<Index>, std::shared_ptr<TilePlan>> plans;
};

class BlockTiles {
 public:
  /// Before the review: gives the sheet its plan. `cloud` is the whole input's, for points.
  void open(const Settings& settings, Page& page, const Cloud* cloud, PlanBook& book);
  /// After it: sets `patches`.
  void choose(Workspace& workspace);
  /// After a check: where delta is a bound on the noise, hands the patches that have lost readings
  /// to the cascade, which can bend to keep them. Returns whether `patches` has changed.
  bool mend(Workspace& workspace);

  BlockPatches patches;

 private:
  /// A chosen tile. The cascade has replaced it if `last` is above `first`.
  struct Entry {
    Choice choice;
    int number;  // of its coefficients
    bool is_refitted = false;
    std::size_t first = 0;
    std::size_t last = 0;
  };

  void open_grid(Index readings);
  void join_alike();
  void hide_faults(const Region& region, Standing first_hidden);
  void refit(Workspace& workspace, std::span<Entry* const> wanted);
  void list_patches();

  const Settings* settings_ = nullptr;
  Page* page_ = nullptr;
  std::shared_ptr<TilePlan> plan_;
  std::vector<Entry> entries_;
  BlockPatches refitted_;
  // The readings as the cascade sees them, with no known fault.
  std::unique_ptr<Field> field_;
  Cloud cloud_;
  ArrayRoom<double> values_;
  ArrayRoom<Flag> marks_;
};

}  // namespace tilefit::detail
