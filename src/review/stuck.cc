#include "src/review/stuck.h"

#include <algorithm>

#include "src/review/groups.h"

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
    for (int slot = 0; slot < mesh.slots; ++slot) {
      const Node j = mesh.neighbour(i, slot);
      if (j == kNoNode || mesh.values[j] == plateau.value) continue;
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
  Groups equal(mesh.size());
  Index ties = 0;
  const auto tie = [&](Node i, Node j) {
    if (j <= i || mesh.values[i] != mesh.values[j]) return;
    equal.join(i, j);
    ++ties;
  };
  for (Node i = 0; i < mesh.size(); ++i) {
    for (const Node j : mesh.around(i)) tie(i, j);
  }
  for (const auto& [i, j] : links.bridges) tie(i, j);
  if (ties < kLeastPlateau - 1) return {};

  const std::vector<Node> names = std::move(equal).names();
  const std::vector<Node> sizes = group_sizes(names);
  std::vector<Plateau> plateaus;
  for (std::vector<Node>& nodes :
       list_groups(names, [&](Node i) { return sizes[names[i]] >= kLeastPlateau; })) {
    const double value = mesh.values[nodes.front()];
    walk_border(mesh, links, plateaus.emplace_back(Plateau{std::move(nodes), value}));
  }
  return plateaus;
}

bool is_cut_off(const Plateau& plateau, int dims) {
  // A stuck row may run near the field's own level for much of its way, and no lake is a line.
  const bool line = dims > 1 && plateau.thickness() <= 2 && std::ssize(plateau.nodes) >= 32;
  return plateau.jumps > 0 && (line ? 4 : 2) * plateau.jumps >= plateau.border;
}

}  // namespace tilefit::detail
