// Which neighbours are joined, and which are cut off from each other by a jump.
//
// A link's *surprise* is the step between its two readings, less what the slope around it predicts.
// Its *spread* is the usual size of that nearby.
#pragma once

#include "src/mesh/mesh.h"
#include "src/review/noise_level.h"

namespace tilefit::detail {

enum class Link : std::uint8_t {
  none,
  firm,    // so small a surprise that no island is tied to its surroundings by chance
  joined,  // within the noise
  ramp,    // large, but one of several like steps in a row: the flank of a peak
  jump,
};

class Links {
 public:
  Links(const Mesh& mesh, const NoiseLevel& level);

  [[nodiscard]] Link kind(Node i, int slot) const {
    return mesh_.has_link(i, slot) ? kinds_[mesh_.link(i, slot)] : Link::none;
  }
  /// On a lattice: those of each reading's forward link along an axis.
  [[nodiscard]] const Link* along(int axis) const { return &kinds_[Index{axis} * mesh_.size()]; }
  /// The surprise from which on a link at this reading is a jump, along the roughest axis.
  [[nodiscard]] double tolerance(Node i) const;
  /// The standard deviation of white noise that would give the roughest links near this reading.
  [[nodiscard]] double noise_near(Node i) const { return widest_[mesh_.cell_of[i]] / gain_; }
  /// Between the two: a floor for the scale of witnesses that happen to agree.
  [[nodiscard]] double least_noise(Node i) const {
    return std::max(noise_at(i), noise_near(i) / 1.3);
  }
  /// The same for the reading's own cell, and 0 where all is flat.
  [[nodiscard]] double noise_at(Node i) const { return own_[mesh_.cell_of[i]] / gain_; }
  [[nodiscard]] double log_of_noise_at(Node i) const { return logs_[mesh_.cell_of[i]]; }
  /// Whether the steps near this reading are larger than rounding alone makes them.
  [[nodiscard]] bool is_noisy(Node i) const { return noisy_[mesh_.cell_of[i]]; }
  /// The link of `to` that goes on in the direction from `from`, or -1.
  [[nodiscard]] int onward(Node from, Node to) const;

  /// In a series: pairs of readings that are firmly joined across up to three others.
  std::vector<std::pair<Node, Node>> bridges;
  /// So many links touch a spike that spikes make shapes by chance.
  bool is_crowded;

 private:
  class Builder;

  const Mesh& mesh_;
  double gain_;   // the spread that white noise of 1 gives
  double floor_;  // of any spread
  std::vector<Link> kinds_;
  std::vector<double> own_;     // [cell]
  std::vector<double> logs_;    // [cell]
  std::vector<double> widest_;  // [cell]
  std::vector<bool> noisy_;     // [cell]
};

}  // namespace tilefit::detail
