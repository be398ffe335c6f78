// The review of one block, as far as it needs no fit: which readings are the field, which are
// stuck, and which are spikes or islands. docs/methods.md has the rules.
#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "src/mesh/groups.h"
#include "src/model/patch.h"
#include "src/review/rules.h"
#include "src/review/witnesses.h"

namespace tilefit::detail {

class Screen {
 public:
  /// Most blocks need only `least_halo`. The others get that of the rules.
  static std::unique_ptr<Screen> of(const std::function<Mesh(int)>& mesh_with_halo, int least_halo,
                                    const ReviewRules& rules);
  Screen(const Screen&) = delete;
  Screen& operator=(const Screen&) = delete;

  /// Hears the suspects again, once more readings are trusted.
  void try_suspects();
  /// After the verdicts: a piece that stays in the cleaned file speaks for the faults within it.
  void acquit_the_rest();

  [[nodiscard]] bool is_core(Node i) const { return is_core_[i] != 0; }
  [[nodiscard]] bool has_stuck() const { return !stuck_.empty() || !pinned_.empty(); }
  [[nodiscard]] bool may_be_stuck(Node i) const { return is_stuck_[i] != 0 || !pinned_.empty(); }
  /// Whether a reading takes no part in any fit.
  [[nodiscard]] bool is_hidden(Node i) const { return standings[i] >= Standing::convicted; }
  /// Calls visit(i) for each such reading of the block, by its place there.
  template <class Visit>
  void for_each_hidden(Visit visit) const {
    for (Node first = 0; first < std::ssize(mesh.core); first += mesh.core_run) {
      const Standing* at = &standings[mesh.core[first]];
      for_each_where(
          0, mesh.core_run, [=](Node k) { return at[k] >= Standing::convicted; },
          [&](Node k) { visit(first + k); });
    }
  }
  /// The values that count as the same as a stuck reading's; nothing for any other reading.
  [[nodiscard]] std::optional<ValueRange> stuck_range(Node i) const;
  /// The value at which a reading is stuck, if it is.
  [[nodiscard]] std::optional<double> stuck_value(Node i) const;
  /// Whether a reading is firmly tied to at most one other.
  [[nodiscard]] bool is_lone(Node i) const { return piece_sizes_[pieces[i]] <= 2; }
  /// Whether a trusted reading that a patch misses by so much lies beyond a step, or on a peak.
  [[nodiscard]] bool is_structure(Node i, double residual) const {
    return standings[i] == Standing::trusted && std::abs(residual) > links.tolerance(i);
  }

  const Mesh mesh;
  const ReviewRules rules;
  const Links links;
  std::vector<Standing> standings;
  std::vector<Node> pieces;  // a name for each set of firmly tied readings
  Witnesses witnesses;

 private:
  /// Goes as far as the pieces.
  Screen(Mesh given, const ReviewRules& given_rules);
  [[nodiscard]] bool needs_more_halo() const;
  void set_stuck_aside();
  void tie_runs(Groups& tied) const;
  void find_pieces();
  void convict_stuck();
  [[nodiscard]] bool is_plain_spike(Node i) const;
  Standing judge(std::span<const Node> piece);
  void close_islands();
  [[nodiscard]] bool is_enclosed(std::span<const Node> nodes, double least_share) const;

  std::vector<Plateau> stuck_;
  std::vector<std::uint8_t> is_stuck_;
  std::vector<std::uint8_t> is_core_;
  std::map<double, ValueRange> pinned_;
  std::vector<Node> piece_sizes_;
  bool is_small_ = false;  // for a fault of the largest size
  bool has_open_plateau_ = false;
  std::vector<Node> border_;  // these two are judge's
  std::vector<double> offsets_;
};

}  // namespace tilefit::detail
