// Areas of one repeated value: a sensor that is stuck, or a night, a lake, a saturated patch.
#pragma once

#include <map>

#include "src/review/links.h"

namespace tilefit::detail {

struct Plateau {
  std::vector<Node> nodes;
  double value = 0;
  bool is_open = false;  // it goes on beyond the halo
  Index border = 0;      // links to the noisy readings around it
  Index jumps = 0;       // those of them that cut it off
  Index edge = 0;        // links to any other reading

  void add_shore(const Plateau& other) {
    border += other.border;
    jumps += other.jumps;
  }
  /// For a line, its width.
  [[nodiscard]] double thickness() const {
    return 2 * static_cast<double>(nodes.size()) / static_cast<double>(std::max<Index>(edge, 1));
  }
  /// A few dead rows.
  [[nodiscard]] bool is_line(int dims) const { return dims > 1 && thickness() <= 4; }
};

std::vector<Plateau> find_plateaus(const Mesh& mesh, const Links& links);

/// For values that fill whole blocks somewhere, whether they are stuck: such a block cannot tell.
using StuckValues = std::map<double, bool>;

/// Whether a plateau's own border says that it is stuck.
bool is_cut_off(const Plateau& plateau, int dims);

}  // namespace tilefit::detail
