// One fit of a whole input: blocks are read, fitted, written and recorded, then merged across
// blocks.
#pragma once

#include "src/base/ranks.h"
#include "src/job/partition.h"
#include "src/model/model_data.h"
#include "src/solve/runtime.h"

namespace tilefit::detail {

struct BlockRecord {
  Index block = 0;
  ChunkEntry entry;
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
                                       const std::vector<Chunk>& chunks) {
    std::vector<BlockRecord> records;
    for (std::size_t i = 0; i < blocks.size(); ++i)
      records.push_back({blocks[i], memory_.keep(chunks[i], 0)});
    return records;
  }
  /// Makes all that was put and written visible to other ranks.
  virtual void flush() {}
  /// What the records' entries point into. Called once, on the root.
  virtual std::vector<ChunkStore> stores() { return {std::move(memory_)}; }

 private:
  ChunkStore memory_;
};

/// Estimates delta if need be, and fits. On ranks other than the root, the model is empty.
Result run_fit(Runtime& runtime, Settings& settings, Partition& partition, BlockLog& log,
               const Ranks& ranks);

/// How many readings a slab should have to keep the runtime busy.
Index slab_readings(const Runtime& runtime);

/// Throws unless each output is empty or has `readings` entries.
void check_outputs(const Outputs& outputs, Index readings);

}  // namespace tilefit::detail
