// From a patch to the results for each of its readings.
#pragma once

#include "src/solve/solver.h"

namespace tilefit::detail {

/// The results for one reading.
struct Judged {
  double fitted;
  double cleaned;
};

inline Judged judge_reading(const Evaluator& evaluator, const Point& u, double reading,
                            double value, std::uint8_t flag, bool fill_gaps) {
  if (flag != kMissing) return {value, flag == kFaulty ? value : reading};
  const bool fill = fill_gaps && evaluator.supports(u, value, Demand::determined);
  return {evaluator.supports(u, value, Demand::plausible) ? value : kNan, fill ? value : reading};
}

class Publisher {
 public:
  Publisher(const Settings& settings, Field& field, Buffers& buffers)
      : settings_(settings), field_(field), buffers_(buffers) {}

  /// Sends the flags of each region's fit to the outputs.
  void publish_flags(std::span<const Region> regions, const Fits& fits);

  /// Makes a fit final: adds its patch to `set`, and stores its values in the field.
  void commit(const Region& region, const Fits& fits, const Fit& fit, PatchSet& set);

  /// Judges a region's readings by a patch that was fitted without them, and stores the results.
  Totals rejudge(const Region& region, const PatchSet& set, const PatchData& patch);

 private:
  [[nodiscard]] bool needs_support(const Region& region, const Fit& fit) const;
  bool strays(const Region& region, const Fits& fits, const Fit& fit);
  void store_values(const Region& region, const Evaluator* evaluator, const std::uint8_t* flags);

  const Settings& settings_;
  Field& field_;
  Buffers& buffers_;
};

}  // namespace tilefit::detail
