// What the summary and the warnings need from the blocks, beyond what the model holds.
#pragma once

#include "src/model/model_data.h"
#include "src/readings/settings.h"
#include "tilefit/engine.h"

namespace tilefit::detail {

struct Notes {
  DeltaCounts deltas;
  std::map<double, Index> stuck;  // unjudged readings, for each value at which they are stuck
  Index unrepaired = 0;

  void add(const Notes& other);
  void write(Writer& out) const;
  static Notes read(Reader& in);
};

/// Says why readings are unjudged or unrepaired, and what to try. `report` has its counts.
void add_warnings(const Settings& settings, const Notes& notes, Report& report);

}  // namespace tilefit::detail
