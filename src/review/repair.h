// Values for faulty readings: the smoothest surface through the trusted ones around them.
#pragma once

#include <string>
#include <unordered_map>

#include "src/review/screen.h"

namespace tilefit::detail {

class Repairer {
 public:
  explicit Repairer(Screen& screen) : screen_(screen), mesh_(screen.mesh) {}

  /// Within the range of the trusted readings, or NaN if there are too few of those.
  double value_at(Node i);

 private:
  [[nodiscard]] bool is_deep(Node i) const;
  const ValueRange& trusted_range();
  double from_witnesses(Node i);
  void fill_hole(Node start);

  Screen& screen_;
  const Mesh& mesh_;
  std::optional<ValueRange> trusted_range_;
  std::unordered_map<Node, double> in_holes_;
  std::unordered_map<std::string, std::vector<double>> weights_;  // for each pattern of witnesses
};

}  // namespace tilefit::detail
