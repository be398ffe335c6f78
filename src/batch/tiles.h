// A caller's batch, once it has been checked: its settings, and where each tile is.
#pragma once

#include "src/readings/list_field.h"
#include "src/readings/settings.h"

namespace tilefit::detail {

class BatchTiles {
 public:
  /// Throws InvalidArgument.
  BatchTiles(const TileBatch& batch, const Options& options, const Outputs& outputs);
  BatchTiles(const BatchTiles&) = delete;
  BatchTiles& operator=(const BatchTiles&) = delete;

  [[nodiscard]] Index size() const { return batch_.tiles; }
  /// Of its first reading; for size(), the number of all readings.
  [[nodiscard]] Index offset(Index tile) const;
  [[nodiscard]] Region region(Index first, Index count = 1) const;
  /// The readings as they came. It takes the results.
  [[nodiscard]] ListField& field() { return field_; }
  /// The same, without those that are masked.
  [[nodiscard]] const ListField& unmasked() const { return unmasked_ ? *unmasked_ : field_; }

  Settings settings;

 private:
  /// As ListField takes it.
  [[nodiscard]] Index period() const;

  const TileBatch& batch_;
  ListField field_;
  std::vector<double> copy_;  // floats or doubles
  std::optional<ListField> unmasked_;
};

}  // namespace tilefit::detail
