// The blocks that a thread has in hand, and the passes that a backend makes over their pages.
#pragma once

#include <deque>

#include "src/job/partition.h"
#include "src/solve/shelf.h"
#include "src/tiling/block_tiles.h"

namespace tilefit::detail {

/// One block that is being worked on.
struct Folder {
  Index number = 0;  // on its desk
  Index block = 0;
  Page page;
  BlockTiles tiles;
  Route route;
  bool needs_readings = false;  // after its check: the host has work on them and their outputs
};

using Folders = std::vector<Folder*>;

class Desk {
 public:
  /// That of a workspace, with a folder for each block. A device gets the readings of `box`, unless
  /// the field is no grid.
  static Desk& open(Workspace& workspace, Worker& worker, std::span<const Index> blocks,
                    const Field& field, const Box& box = {});

  [[nodiscard]] const Folders& all() const { return all_; }
  /// Null unless a device holds the readings.
  [[nodiscard]] Shelf* shelf() { return shelf_ ? &*shelf_ : nullptr; }

  /// The host's part of the work. Where a device does the rest, all threads share it.
  void each(const Folders& folders, const std::function<void(Folder&, Workspace&)>& body) const;
  void run(const Folders& folders, Pass pass) const;
  /// After a check: makes sure that the pages have all their outputs.
  void bring_outputs(const Folders& folders) const;

  /// Most blocks need only a narrow halo; those where something in doubt reaches across it are
  /// reviewed again. `level_of` is asked once for each block.
  void review(const Settings& settings, const Partition& partition, const Slab& slab,
              const std::function<Level(Index, Workspace&)>& level_of, bool with_tiles) const;

 private:
  static std::vector<SlottedSheet> sheets_of(const Folders& folders);

  Workspace* workspace_ = nullptr;
  Worker* worker_ = nullptr;
  const Field* field_ = nullptr;
  std::optional<Shelf> shelf_;
  std::deque<Folder> folders_;
  Folders all_;
};

/// For a page that is on no desk, or on a device's.
void run_on_cpu(Workspace& workspace, Page& page, Pass pass);

}  // namespace tilefit::detail
