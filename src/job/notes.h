// What the summary and the warnings need from the blocks, beyond what the model holds.
#pragma once

#include "src/model/model_data.h"
#include "src/review/page.h"
#include "tilefit/engine.h"

namespace tilefit::detail {

struct Notes {
  DeltaCounts deltas;
  std::map<double, Index> stuck;  // unjudged readings, for each value at which they are stuck
  Index unrepaired = 0;
  Index spared = 0;   // unjudged by the rule of the tail
  double change = 0;  // the sum of those that cleaning makes
  double largest_change = 0;

  /// Adds what a check has counted, and so many faults with no repair.
  void take(const Page& page, Index without_repair);
  /// Adds what only a review has: the patches' deltas, and the stuck values.
  void take_deltas(const Page& page);
  void take_review(const Page& page);
  void add(const Notes& other);
  void write(Writer& out) const;
  static Notes read(Reader& in);
};

/// Says what cleaning did, why readings are unjudged or unrepaired, and what to try. `report` has
/// its counts, of so many slices.
void add_notes(const Settings& settings, const Notes& notes, Index slices, Report& report);

}  // namespace tilefit::detail
