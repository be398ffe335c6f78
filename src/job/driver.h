// One fit of a whole input: blocks are read, fitted, written and recorded, then merged across
// blocks.
#pragma once

#include "src/base/ranks.h"
#include "src/job/block_log.h"
#include "src/job/conveyor.h"
#include "src/model/model_data.h"

namespace tilefit::detail {

class Driver {
 public:
  /// Sets the delta of `settings`, if it was not given.
  Driver(Runtime& runtime, Settings& settings, const Ranks& ranks)
      : runtime_(runtime), settings_(settings), ranks_(ranks) {}

  /// On ranks other than the root, the model is empty.
  Result run(Partition& partition, BlockLog& log);

  /// After `run`, on one rank: writes again the outputs of the blocks that meet `part`. It may be
  /// another partition of the same input, with other outputs.
  void replay(Partition& partition, const Model& model, const Box& part);

  /// For work of the input's own, from any thread. Throws Cancelled if the caller says so.
  void keep_going() { advance(0); }

 private:
  void pass(Partition& partition, const Ranks& ranks, const std::vector<bool>& wanted,
            const Errand& errand);
  [[nodiscard]] Index blocks_together(const Partition& partition) const;
  [[nodiscard]] Index blocks_to_judge(const Partition& partition) const;
  void merge_across_blocks(Partition& partition, BlockLog& log, std::vector<ChunkEntry>& entries,
                           std::vector<Notes>& notes, std::vector<ChunkStore>& stores);
  void advance(Index readings);

  Runtime& runtime_;
  Settings& settings_;
  const Ranks& ranks_;
  Survey survey_;
  std::mutex progress_mutex_;
  Progress progress_;
  bool cancelled_ = false;
};

/// Sets the parts of a report that the model has too.
void summarise_model(const ModelInfo& info, Report& report);

/// Throws unless each output is empty or has `readings` entries and can be given.
void check_outputs(const Settings& settings, const Outputs& outputs, Index readings);

}  // namespace tilefit::detail
