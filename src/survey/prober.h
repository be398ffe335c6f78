// Fits of the probes, for the sake of their residuals.
#pragma once

#include "src/solve/runtime.h"
#include "src/survey/noise.h"

namespace tilefit::detail {

class Prober {
 public:
  Prober(const ForEach& for_each, const Settings& settings, const Probes& probes);

  /// Fits the first `count` probes, or all. `search` also looks for a better fit than the first.
  void fit(double delta, bool search, Index count = std::numeric_limits<Index>::max());
  /// Of the last fit, in the order of the probes' values. Where there is none, the greatest double.
  [[nodiscard]] std::span<const double> residuals(Index probe) const {
    return {residuals_.data() + probes_.offsets[probe],
            residuals_.data() + probes_.offsets[probe + 1]};
  }
  [[nodiscard]] std::span<const double> all_residuals() const { return residuals_; }
  [[nodiscard]] Index size() const { return probes_.size(); }
  [[nodiscard]] Index terms() const { return terms_; }

 private:
  const ForEach& for_each_;
  const Probes& probes_;
  Settings settings_;
  Index terms_;
  std::vector<double> stacked_;  // probes that are boxes, one below the other
  std::unique_ptr<Field> field_;
  std::vector<Region> regions_;
  std::vector<double> residuals_;
};

}  // namespace tilefit::detail
