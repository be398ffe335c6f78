// `tile auto` above the blocks, where only patches and their bounds are at hand.
#pragma once

#include "src/model/model_data.h"
#include "src/readings/settings.h"

namespace tilefit::detail {

/// A node of the tree above the blocks. Children come before their parent.
struct BlockNode {
  Index block = -1;  // for a leaf
  Index children[2] = {-1, -1};
};

struct BlockMerges {
  PatchSet set;  // the merged patches; their counts and bounds await the readings
  std::vector<std::vector<Index>> blocks;  // those that each one covers

  [[nodiscard]] std::string encode(const Settings& settings) const;
  static BlockMerges decode(std::string_view bytes, const Settings& settings);
};

/// Merges blocks that are one patch each, level by level, while the bounds prove that every kept
/// reading stays within delta.
BlockMerges merge_blocks(const Settings& settings, const std::vector<BlockNode>& tree,
                         const std::vector<ChunkEntry>& entries,
                         const std::vector<ChunkStore>& stores);

}  // namespace tilefit::detail
