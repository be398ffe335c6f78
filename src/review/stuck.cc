#include "src/review/stuck.h"

#include <algorithm>

namespace tilefit::detail {
namespace {

/// Noise that covers a few steps of a logger repeats a value this often only by a rare chance.
constexpr Node kLeastPlateau = 8;

/// Whether a reading is one of a few that a plateau encloses: a spike in it, not its shore.
bool is_enclosed(const Mesh& mesh, Node start, double value) {
  std::vector<Node> found = {start};
  for (std::size_t k = 0; k < found.size(); ++k) {
    for (const Node j : mesh.around(found[k])) {
      if (j != kNoNode && mesh.values[j] != value && std::ranges::find(found, j) == found.end())
        found.push_back(j);
    }
    if (std::ssize(found) >= kLeastPlateau) return false;
  }
  return true;
}

void walk_border(const Mesh& mesh, const Links& links, Plateau& plateau) {
  for (const Node i : plateau.nodes) {
    plateau.is_open = plateau.is_open || mesh.on_rim[i] != 0;
    for (unsigned slots = mesh.linked[i] & ~mesh.equal[i]; slots != 0; slots &= slots - 1) {
      const int slot = std::countr_zero(slots);
      const Node j = mesh.follow(i, slot);
      ++plateau.edge;
      const bool jump = links.kind(i, slot) == Link::jump;
      if (jump && is_enclosed(mesh, j, plateau.value)) continue;
      ++plateau.border;
      if (!jump || !links.is_noisy(j)) continue;
      // A spike on the shore hides a smooth join.
      bool comes_back = false;
      for (Node from = i, to = j, steps = 0; steps < 2; ++steps) {
        const int next = links.onward(from, to);
        if (next < 0) break;
        from = std::exchange(to, mesh.neighbour(to, next));
        comes_back = comes_back || std::abs(mesh.values[to] - plateau.value) <= links.tolerance(j);
      }
      plateau.jumps += comes_back ? 0 : 1;
    }
  }
}

}  // namespace

std::vector<Plateau> find_plateaus(const Mesh& mesh, const Links& links) {
  std::vector<std::pair<Node, Node>> bridges;
  for (const auto& [i, j] : links.bridges) {
    if (mesh.values[i] == mesh.values[j]) bridges.insert(bridges.end(), {{i, j}, {j, i}});
  }
  std::ranges::sort(bridges);
  // A set of three or more has a reading with two ties, so the many chance pairs are never visited.
  std::vector<Slots> open = mesh.equal;
  constexpr Slots kBridged = 3U << (kMostSlots - 2U);
  for (const auto& [i, j] : bridges) open[i] |= kBridged;
  std::vector<Plateau> plateaus;
  std::vector<Node> nodes;
  const auto take = [&](Node i) {
    if (std::exchange(open[i], 0) != 0) nodes.push_back(i);
  };
  const auto has_two = [at = open.data()](Node i) {
    return static_cast<Slots>(at[i] & (at[i] - 1)) != 0;
  };
  for_each_where(0, mesh.size(), has_two, [&](Node start) {
    nodes.clear();
    take(start);
    for (std::size_t done = 0; done < nodes.size();) {
      const Node i = nodes[done++];
      for (unsigned slots = mesh.equal[i]; slots != 0; slots &= slots - 1)
        take(mesh.follow(i, std::countr_zero(slots)));
      for (auto bridge = std::ranges::lower_bound(bridges, std::pair(i, 0));
           bridge != bridges.end() && bridge->first == i; ++bridge)
        take(bridge->second);
    }
    if (std::ssize(nodes) < kLeastPlateau) return;
    if (!std::ranges::is_sorted(nodes)) std::ranges::sort(nodes);
    walk_border(mesh, links, plateaus.emplace_back(Plateau{nodes, mesh.values[start]}));
  });
  return plateaus;
}

bool is_cut_off(const Plateau& plateau, int dims) {
  // A stuck row may run near the field's own level for much of its way, and no lake is a line.
  const bool line = dims > 1 && plateau.thickness() <= 2 && std::ssize(plateau.nodes) >= 32;
  return plateau.jumps > 0 && (line ? 4 : 2) * plateau.jumps >= plateau.border;
}

}  // namespace tilefit::detail
