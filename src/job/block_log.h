// The record of finished blocks.
#pragma once

#include "src/job/block_work.h"

namespace tilefit::detail {

struct BlockRecord {
  Index block = 0;
  ChunkEntry entry;
  Notes notes;
};

std::string encode_records(const std::vector<BlockRecord>& records, int dims);
std::vector<BlockRecord> decode_records(std::string_view bytes, int dims);

/// Where finished blocks go. This one keeps them in memory.
class BlockLog {
 public:
  virtual ~BlockLog() = default;

  /// The blocks that an earlier run finished; the same on all ranks.
  virtual std::vector<BlockRecord> open(const Settings& /*settings*/) { return {}; }
  /// Records blocks whose outputs have been written, and returns where they are.
  virtual std::vector<BlockRecord> put(const std::vector<Index>& blocks,
                                       const std::vector<FinishedBlock>& finished) {
    std::vector<BlockRecord> records;
    records.reserve(blocks.size());
    for (std::size_t i = 0; i < blocks.size(); ++i)
      records.push_back({blocks[i], memory_.keep(finished[i].chunk, 0), finished[i].notes});
    return records;
  }
  /// Makes all that was put and written visible to other ranks.
  virtual void flush() {}
  /// What the records' entries point into. Called once, on the root.
  virtual std::vector<ChunkStore> stores() { return {std::move(memory_)}; }

 private:
  ChunkStore memory_;
};

}  // namespace tilefit::detail
