#include "src/review/clusters.h"

#include <algorithm>
#include <memory>

#include "src/mesh/groups.h"

namespace tilefit::detail {
namespace {

/// A peak has no cliff on any side, though spikes may stand on its shore. The track of a cosmic ray
/// is smooth on one side or two.
constexpr double kSmoothShore = 0.8;
/// A fault that runs on beyond the halo is at most this thick: a bad row or column.
constexpr double kThickestLine = 2;

struct Outline {
  Node size = 0;
  Node border = 0;  // links to any other reading
  Node shore = 0;   // those that lead to trusted ones
  Node smooth = 0;  // those of the shore with no jump
  bool is_open = false;
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
};

/// The suspects, in the sets that links up to some kind tie together.
class Clusters {
 public:
  Clusters(const Mesh& mesh, const Links& links, const std::vector<Node>& pieces,
           const std::vector<Standing>& standings, const std::vector<Node>& suspects,
           const Node* rank, Link weakest)
      : outlines_(suspects.size()) {
    const auto count = static_cast<Node>(suspects.size());
    const auto is_suspect = [&](Node i) { return standings[i] == Standing::suspect; };
    const auto each_link = [&](auto visit) {
      for (Node k = 0; k < count; ++k) {
        for (int slot = 0; is_suspect(suspects[k]) && slot < mesh.slots; ++slot) {
          const Node j = mesh.neighbour(suspects[k], slot);
          if (j != kNoNode) visit(k, j, links.kind(suspects[k], slot));
        }
      }
    };
    Groups groups(count);
    for (Node k = 0; k < count; ++k) groups.join(k, rank[pieces[suspects[k]]]);
    each_link([&](Node k, Node j, Link kind) {
      if (is_suspect(j) && kind <= weakest) groups.join(k, rank[j]);
    });
    names_ = std::move(groups).names();
    for (Node k = 0; k < count; ++k) {
      Outline& outline = outlines_[names_[k]];
      ++outline.size;
      outline.is_open = outline.is_open || mesh.on_rim[suspects[k]] != 0;
      outline.low = std::min(outline.low, mesh.values[suspects[k]]);
      outline.high = std::max(outline.high, mesh.values[suspects[k]]);
    }
    each_link([&](Node k, Node j, Link kind) {
      if (is_suspect(j) && names_[rank[j]] == names_[k]) return;
      Outline& outline = outlines_[names_[k]];
      ++outline.border;
      if (standings[j] != Standing::trusted) return;
      ++outline.shore;
      // A jump at the foot of a peak twenty times as high is no cliff.
      const bool slight =
          weakest == Link::ramp &&
          20 * std::abs(mesh.values[j] - mesh.values[suspects[k]]) < outline.high - outline.low;
      outline.smooth += kind != Link::jump || slight ? 1 : 0;
    });
  }

  [[nodiscard]] const Outline& of(Node k) const { return outlines_[names_[k]]; }

 private:
  std::vector<Node> names_;
  std::vector<Outline> outlines_;
};

bool is_large(const Outline& outline, const ReviewRules& rules) {
  return outline.size > rules.largest_fault || (outline.is_open && 2 * outline.size >= rules.halo &&
                                                2 * outline.size > kThickestLine * outline.border);
}

/// `heap` is the cluster with all the suspects that touch it, such as the wild core of a star.
bool is_peak(const Outline& cluster, const Outline& heap) {
  if (cluster.smooth <= kSmoothShore * cluster.shore) return false;
  // One side of a ridge has half of its border on the shore, and a ring around a core has more.
  return cluster.shore > 0.6 * cluster.border || heap.smooth > kSmoothShore * heap.shore;
}

}  // namespace

void trust_clusters(const Mesh& mesh, const Links& links, const ReviewRules& rules,
                    const std::vector<Node>& pieces, const std::vector<Node>& piece_sizes,
                    std::vector<Standing>& standings) {
  std::vector<Node> suspects;
  const auto rank = std::make_unique_for_overwrite<Node[]>(mesh.size());  // of those
  for_each_suspect(standings, [&](Node i) {
    // Most are spikes, with a cliff on every side.
    bool is_spike = true;
    for (int slot = 0; slot < mesh.slots; ++slot) {
      if (!mesh.has_link(i, slot)) continue;
      is_spike &= (links.kind(i, slot) == Link::jump) &
                  (standings[mesh.follow(i, slot)] != Standing::suspect);
    }
    if (is_spike && piece_sizes[i] == 1 && rules.largest_fault > 0 && mesh.on_rim[i] == 0) return;
    rank[i] = static_cast<Node>(suspects.size());
    suspects.push_back(i);
  });
  const auto clusters_by = [&](Link weakest) {
    return Clusters(mesh, links, pieces, standings, suspects, rank.get(), weakest);
  };
  const auto trust_if = [&](auto test) {
    for (Node k = 0; k < std::ssize(suspects); ++k) {
      if (test(k)) standings[suspects[k]] = Standing::trusted;
    }
  };
  const Clusters level = clusters_by(Link::joined);
  // A broad area goes first, so that no spike comes with it by way of a ramp.
  trust_if([&](Node k) {
    const Outline& area = level.of(k);
    return is_large(area, rules) || (area.size >= 32 && area.smooth > kSmoothShore * area.shore &&
                                     2 * area.shore > area.border);
  });
  const Clusters sloping = clusters_by(Link::ramp);
  const Clusters heaps = clusters_by(Link::jump);
  trust_if([&](Node k) {
    return is_large(sloping.of(k), rules) || is_peak(sloping.of(k), heaps.of(k));
  });
}

}  // namespace tilefit::detail
