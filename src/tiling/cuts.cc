#include "src/tiling/cuts.h"

#include <algorithm>
#include <numeric>

namespace tilefit::detail {
namespace {

bool is_settled(Standing standing) {
  return standing == Standing::trusted || standing == Standing::stuck;
}

/// Where a link leads. On a lattice it goes on past faults, which part nothing.
Node beyond_faults(const Screen& screen, Node i, int slot) {
  Node j = screen.mesh.neighbour(i, slot);
  while (screen.mesh.is_lattice() && j != kNoNode && !is_settled(screen.standings[j]))
    j = screen.mesh.neighbour(j, slot);
  return j;
}

bool are_parted(const Screen& screen, Node i, int slot, Node j) {
  if (!is_settled(screen.standings[j])) return false;
  if (screen.standings[i] != screen.standings[j]) return true;
  if (screen.standings[i] == Standing::stuck) return false;
  if (j == screen.mesh.neighbour(i, slot)) return screen.links.kind(i, slot) >= Link::ramp;
  return screen.pieces[i] != screen.pieces[j] &&
         std::abs(screen.mesh.values[j] - screen.mesh.values[i]) > 2 * screen.links.tolerance(i);
}

/// About the links that a plane through so many readings cuts.
double links_across(const Mesh& mesh, std::size_t readings) {
  return std::pow(static_cast<double>(readings), 1 - 1.0 / mesh.dims);
}

/// On a lattice, a quick count shows whether enough links are absent or parted for a plane.
bool may_break(const Screen& screen, std::span<const Node> members, Index settled, int axis) {
  const Mesh& mesh = screen.mesh;
  if (!mesh.is_lattice()) return true;
  const Standing* standings = screen.standings.data();
  const Link* kinds = screen.links.along(axis);
  const Node stride = mesh.strides[axis];
  const auto broken = std::ranges::count_if(members, [&](Node i) {
    const bool is_whole = kinds[i] == Link::firm || kinds[i] == Link::joined;
    if ((is_whole && standings[i] == standings[i + stride]) || !is_settled(standings[i]))
      return false;
    const Node j = beyond_faults(screen, i, 2 * axis + 1);
    return j == kNoNode ? !mesh.is_full || !mesh.is_even[axis]
                        : are_parted(screen, i, 2 * axis + 1, j);
  });
  return static_cast<double>(broken) >= 0.6 * links_across(mesh, settled);
}

/// Where some readings lie along an axis, as a Box has it.
class Ranking {
 public:
  Ranking(const Mesh& mesh, int axis, std::span<const Node> nodes) : mesh_(mesh), axis_(axis) {
    if (!mesh.is_grid) {
      std::vector<std::pair<double, Node>> order;
      order.reserve(nodes.size());
      for (const Node i : nodes) order.emplace_back(mesh.in_box(i, axis), i);
      std::ranges::sort(order);
      for (const auto& [x, i] : order) sorted.push_back(x);
      const auto [least, most] = std::ranges::minmax(nodes);
      first_ = least;
      up_to_.resize(most - least + 1);
      for (auto k = static_cast<Node>(nodes.size()), rank = k; k > 0; --k) {
        rank = sorted[k - 1] == sorted[rank - 1] ? rank : k;
        up_to_[order[k - 1].second - first_] = rank;
      }
      return;
    }
    // A grid's readings are in row-major order, and their indices can be counted.
    first_ = axis == 0 ? mesh.index(nodes.front(), 0) : 0;
    up_to_.resize((axis == 0 ? mesh.index(nodes.back(), 0) + 1 : mesh.extents[axis]) - first_);
    for (const Node i : nodes) ++up_to_[mesh.index(i, axis) - first_];
    for (Index k = 0; k < std::ssize(up_to_); ++k) {
      sorted.insert(sorted.end(), up_to_[k],
                    mesh.first_index[axis] + static_cast<double>(first_ + k) + 0.5);
      up_to_[k] = static_cast<Node>(sorted.size());
    }
  }

  /// How many lie no further on than a reading, which is one of them or comes later on a grid.
  [[nodiscard]] Index up_to(Node i) const {
    if (mesh_.is_grid)
      return up_to_[std::min<Index>(mesh_.index(i, axis_) - first_, std::ssize(up_to_) - 1)];
    if (i >= first_ && i - first_ < std::ssize(up_to_) && up_to_[i - first_] > 0)
      return up_to_[i - first_];
    return std::ranges::upper_bound(sorted, mesh_.in_box(i, axis_)) - sorted.begin();
  }

  std::vector<double> sorted;

 private:
  const Mesh& mesh_;
  int axis_;
  Index first_ = 0;
  std::vector<Node> up_to_;  // from `first_` on: by index on a grid, and else by node
};

}  // namespace

std::optional<Border> find_break(const Screen& screen, std::span<const Node> members, Index least) {
  const Mesh& mesh = screen.mesh;
  Index count = 0;
  Index suspects = 0;
  for (const Node i : members) {
    count += is_settled(screen.standings[i]) ? 1 : 0;
    suspects += screen.standings[i] == Standing::suspect ? 1 : 0;
  }
  if (count < 2 * least || 2 * count < suspects) return {};
  std::vector<Node> settled;
  std::optional<Border> best;
  double best_cost = HUGE_VAL;
  for (int axis = 0; axis < mesh.dims; ++axis) {
    if (!may_break(screen, members, count, axis)) continue;
    if (settled.empty()) {
      std::ranges::copy_if(members, std::back_inserter(settled),
                           [&](Node i) { return is_settled(screen.standings[i]); });
    }
    const Ranking ranking(mesh, axis, settled);
    const std::vector<double>& x = ranking.sorted;
    // held[k]: the links across the plane that has k readings below it.
    std::vector<Index> held(count + 2);
    for (const Node i : settled) {
      const Index from = ranking.up_to(i);
      const int first = mesh.is_lattice() ? 2 * axis + 1 : 0;
      for (int slot = first; slot < (mesh.is_lattice() ? first + 1 : mesh.slots); ++slot) {
        const Node j = beyond_faults(screen, i, slot);
        if (j == kNoNode || are_parted(screen, i, slot, j)) continue;
        const Index to = ranking.up_to(j);
        ++held[std::min(from, to)];
        --held[std::max(from, to)];
      }
    }
    std::partial_sum(held.begin(), held.end(), held.begin());
    const auto most = static_cast<double>(*std::max_element(held.begin(), held.end()));
    for (Index k = least; k <= count - least; ++k) {
      const double at = x[k - 1] / 2 + x[k] / 2;
      if (!(at > x[k - 1]) || 8 * static_cast<double>(held[k]) >= most) continue;
      // Among equals, the one nearest the middle.
      const double cost =
          static_cast<double>(held[k]) / most +
          1e-3 * std::abs(static_cast<double>(k) / static_cast<double>(count) - 0.5);
      if (cost < best_cost)
        std::tie(best, best_cost) = std::pair(Border{mesh.axes[axis], at}, cost);
    }
  }
  return best;
}

bool holds_step(const Screen& screen, std::span<const Node> members) {
  Index jumps = 0;
  for (const Node i : members) {
    if (screen.standings[i] != Standing::trusted) continue;
    for (int slot = 0; slot < screen.mesh.slots; ++slot) {
      const Node j = screen.mesh.neighbour(i, slot);
      jumps += screen.links.kind(i, slot) == Link::jump &&
                       screen.standings[j] == Standing::trusted &&
                       screen.pieces[i] != screen.pieces[j]
                   ? 1
                   : 0;
    }
  }
  // As many as a line through the tile would cut, counted from both ends.
  return static_cast<double>(jumps) >= 1.5 * links_across(screen.mesh, members.size());
}

}  // namespace tilefit::detail
