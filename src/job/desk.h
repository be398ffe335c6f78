// A thread's pages, and the passes that a backend makes over them.
#pragma once

#include <deque>

#include "src/job/partition.h"
#include "src/tiling/block_tiles.h"

namespace tilefit::detail {

/// One block that is being worked on.
struct Folder {
  Index block = 0;
  Page page;
  BlockTiles tiles;
};

constexpr Index kFirstFolder[] = {0};

struct Desk {
  /// That of a workspace, with room for so many blocks.
  static Desk& of(Workspace& workspace, std::size_t blocks);

  /// Runs a pass on some folders, by their numbers.
  void run(Worker& worker, std::span<const Index> numbers, Pass pass) const;
  /// Reviews some blocks in the first folders. Most need only a narrow halo; those where something
  /// in doubt reaches across it are reviewed again. `level_of` is asked once for each block.
  void review(const Settings& settings, const Partition& partition, const Slab& slab,
              Worker& worker, std::span<const Index> blocks,
              const std::function<Level(Index)>& level_of, bool with_tiles);

  std::deque<Folder> folders;
  PlanBook plans;
};

}  // namespace tilefit::detail
