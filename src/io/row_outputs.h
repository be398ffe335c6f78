// The results for the rows of a table, or for points, which are held in memory until the end.
#pragma once

#include "src/io/common/readings.h"
#include "src/readings/outputs.h"

namespace tilefit::detail {

class RowOutputs {
 public:
  RowOutputs(const FileJob& job, const Input& input) : job_(job), input_(input) {}

  /// Throws unless a table's results can go to a file of this name.
  void check(Content content, const Path& destination) const;
  void add(Content content, const PendingFile& output) { outputs_.emplace_back(content, &output); }
  /// Once all have been added. A picture needs what the outputs do.
  void make_room(bool for_picture);

  /// Empty where nothing needs them.
  [[nodiscard]] const Outputs& results() const { return results_; }
  void write();

 private:
  [[nodiscard]] bool is_rewritten(Content content, const Path& destination) const;

  const FileJob& job_;
  const Input& input_;
  std::vector<std::pair<Content, const PendingFile*>> outputs_;
  OutputRoom room_;
  Outputs results_;
};

}  // namespace tilefit::detail
