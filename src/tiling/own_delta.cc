#include "src/tiling/own_delta.h"

#include <algorithm>

#include "src/tiling/cuts.h"

namespace tilefit::detail {
namespace {

bool may_choose(const TileTree& tree) {
  return tree.settings.reviewed() && !tree.settings.options.delta;
}

/// The noise for which a tile's delta is meant.
double sigma_of(const TileTree& tree, int node) {
  const NoiseLevel& level = tree.screen_of(node)->rules.level;
  const double delta = tree.nodes[node].delta;
  return delta == level.delta ? level.sigma : delta / kDeviationsInDelta;
}

double delta_for(const NoiseLevel& level, double sigma) {
  const double unit = level.sigma > 0 ? level.sigma : 1;
  const double rung = std::ceil(2 * std::log2(sigma / unit) - 0.3);
  if (rung == 0 && level.delta > 0) return level.delta;
  return std::max(level.step, kDeviationsInDelta * unit * std::exp2(rung / 2));
}

Roughness measure_roughness(const Screen& screen, const std::vector<Node>& members) {
  double count = 0;
  double logs = 0;  // so that one rough cell does not speak for a tile
  // A cell has dozens of readings, and one spread.
  const std::size_t stride = members.size() < 256 ? 3 : 11;
  for (std::size_t k = 0; k < members.size(); k += stride) {
    const double log = screen.links.log_of_noise_at(members[k]);
    if (std::isnan(log) || screen.standings[members[k]] != Standing::trusted) continue;
    ++count;
    logs += log;
  }
  if (count == 0) return {};
  const double links = static_cast<double>(stride) * count * screen.mesh.dims;
  return {std::exp(logs / count), 1.25 + 4 / std::sqrt(links)};
}

Roughness roughness_of(TileTree& tree, int node) {
  std::optional<Roughness>& known = tree.nodes[node].roughness;
  if (!known) known = measure_roughness(*tree.screen_of(node), tree.members(node));
  return *known;
}

/// The size of the smallest fault: its largest step to a trusted neighbour.
double least_jump(TileTree& tree, int node) {
  const Screen& screen = *tree.screen_of(node);
  const std::vector<Node>& members = tree.members(node);
  double least = HUGE_VAL;
  const auto is_convicted = [&](Index k) {
    return screen.standings[members[k]] == Standing::convicted;
  };
  for_each_where(Index{0}, std::ssize(members), is_convicted, [&](Index k) {
    const Node i = members[k];
    if (screen.may_be_stuck(i) && screen.stuck_value(i)) return;
    double largest = 0;
    for (int slot = 0; slot < screen.mesh.slots && largest < least; ++slot) {
      const Node j = screen.mesh.neighbour(i, slot);
      if (j != kNoNode && screen.standings[j] == Standing::trusted)
        largest = std::max(largest, std::abs(screen.mesh.values[j] - screen.mesh.values[i]));
    }
    if (largest > 0) least = std::min(least, largest);
  });
  return least;
}

/// Whether a leaf's fit fails for want of room, and not because of faults or a step.
bool needs_room(TileTree& tree, int node) {
  const PatchData& patch = tree.fit_of(node).patch;
  if (patch.status == Status::too_few_readings ||
      (patch.fitted() && 100 * patch.kept >= 97 * patch.present))
    return false;
  const Screen& screen = *tree.screen_of(node);
  const std::vector<Node>& members = tree.members(node);
  // Among many spikes, few readings have a firm link.
  const auto tied = std::ranges::count_if(
      members, [&](Node i) { return !screen.is_hidden(i) && !screen.is_lone(i); });
  if (100 * tied < 85 * patch.present) return false;
  if (!patch.fitted()) return !holds_step(screen, members);
  // Noise and rough ground leave a trail just beyond delta on both sides. A peak leaves one on one
  // side, and faults and steps leave a clear gap.
  const TileSums& sums = tree.fit_of(node).sums;
  return Index{100} * std::min(sums.above, sums.below) > patch.present;
}

}  // namespace

void raise_deltas(TileTree& tree, const std::vector<int>& nodes) {
  for (const int node : nodes) {
    // Between scattered points, a link's surprise includes the field's curvature.
    if (!may_choose(tree) || !tree.screen_of(node)->mesh.is_lattice()) return;
    const Roughness found = roughness_of(tree, node);
    if (found.sigma > found.margin * sigma_of(tree, node))
      tree.nodes[node].delta = delta_for(tree.screen_of(node)->rules.level, found.sigma);
  }
}

bool lower_delta(TileTree& tree, int node) {
  const Fit& fit = tree.fit_of(node);
  if (!may_choose(tree) || !fit.patch.fitted()) return false;
  const double rms = std::sqrt(fit.squares / static_cast<double>(fit.patch.kept));
  const Roughness found = roughness_of(tree, node);
  if (found.sigma == 0 || found.margin * found.sigma > sigma_of(tree, node)) return false;
  // Residuals that are the patch's own error would have it split for no gain, unless a known fault
  // could hide in them.
  const double sigma =
      std::max(found.sigma,
               rms <= 1.5 * found.sigma ? rms : least_jump(tree, node) / (2 * kDeviationsInDelta));
  if (found.margin * sigma > sigma_of(tree, node)) return false;
  const double delta = delta_for(tree.screen_of(node)->rules.level, sigma);
  if (delta >= tree.nodes[node].delta) return false;
  tree.nodes[node].delta = delta;
  return true;
}

void widen_deltas(TileTree& tree) {
  if (!may_choose(tree)) return;
  std::vector<int> open = tree.leaves(0, tree.blocks());
  for (int round = 0; round < 12 && !open.empty(); ++round) {
    std::erase_if(open, [&](int node) { return !needs_room(tree, node); });
    for (const int node : open) {
      const double sigma = std::max(2 * sigma_of(tree, node), roughness_of(tree, node).sigma / 2);
      if (sigma > 0) tree.nodes[node].delta = delta_for(tree.screen_of(node)->rules.level, sigma);
    }
    tree.solve(open, {Effort::scout});
  }
}

}  // namespace tilefit::detail
