// What the nearest trusted readings say that a reading should be.
#pragma once

#include "src/geometry/plane.h"
#include "src/review/links.h"
#include "src/review/standing.h"

namespace tilefit::detail {

/// A reading this many times further from its witnesses' plane than they are themselves is cut off
/// from them. It is above the 4.5 of delta, as a few witnesses give only a rough scale.
constexpr double kCutOff = 5;

/// Within this it is as sound as they are, and may be a witness itself. With no such margin, each
/// doubtful reading would widen the scale for the next.
constexpr double kInLine = 3;

struct Witness {
  Node node;
  int ring;      // links from the reading
  Point offset;  // from the reading
};

struct Testimony {
  bool given = false;   // there were enough witnesses
  double expected = 0;  // the reading's value by them
  double scatter = 0;   // theirs about their plane
  double score = 0;     // the reading's signed distance from it, in their own

  [[nodiscard]] bool accuses() const { return given && std::abs(score) > kCutOff; }
};

class Witnesses {
 public:
  /// `reach` is the most links that may lie between a reading and a witness.
  Witnesses(const Mesh& mesh, const Links& links, const std::vector<Standing>& standings,
            int reach);

  /// Where the witnesses stand on two sides of a step, only those on the reading's side speak.
  /// `most_noise` is for a caller that knows better than the links how loud the noise can be.
  Testimony hear(Node i, double most_noise = HUGE_VAL);
  /// Those that spoke last.
  [[nodiscard]] std::span<const Witness> last() const { return found_; }

 private:
  bool gather_usual(Node i);
  void gather(Node i);
  [[nodiscard]] Plane plane_of(std::span<const Witness> witnesses) const;
  /// Returns the doubt that the other side leaves, in the readings' unit.
  double choose_side(Node i, Plane& plane);

  /// In a series: where a reading lies on the way to a suspect, the whole rise, as it may be real.
  [[nodiscard]] double rise_through(Node i) const;

  const Mesh& mesh_;
  const Links& links_;
  const std::vector<Standing>& standings_;
  int reach_;
  std::size_t wanted_;
  std::vector<Witness> usual_;       // the first rings of a regular lattice, around node 0
  std::vector<std::uint32_t> seen_;  // the last search that came to each reading
  std::uint32_t search_ = 0;
  std::vector<Node> queue_;
  std::vector<Witness> found_;
  bool met_gap_ = false;  // before the witnesses had closed around the reading
};

}  // namespace tilefit::detail
