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

struct Roughness {
  double sigma = 0;   // 0 where all is flat
  double margin = 0;  // a factor by which it would not be off by chance
};

Roughness roughness_of(TileTree& tree, int node) {
  const Screen& screen = *tree.screen_of(node);
  const std::vector<Node>& members = tree.members(node);
  double count = 0;
  double squares = 0;
  constexpr std::size_t kStride = 3;  // a cell has dozens of readings, and one spread
  for (std::size_t k = 0; k < members.size(); k += kStride) {
    const double noise = screen.links.noise_at(members[k]);
    if (noise == 0 || screen.standings[members[k]] != Standing::trusted) continue;
    ++count;
    squares += noise * noise;
  }
  if (count == 0) return {};
  return {std::sqrt(squares / count), 1.25 + 4 / std::sqrt(kStride * count * screen.mesh.dims)};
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
  const bool step = holds_step(screen, members);
  if (!patch.fitted()) return !step;
  // Noise and rough ground leave a trail just beyond delta; faults and steps leave a clear gap.
  const auto trail = std::ranges::count_if(tree.residuals(node), [&](double residual) {
    return std::abs(residual) > patch.delta && std::abs(residual) <= 2 * patch.delta;
  });
  return 100 * trail > 3 * patch.present ||
         (!step && 10 * patch.kept < 8 * patch.present && tree.is_strained(node));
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
  if (1.25 * rms > sigma_of(tree, node)) return false;
  const Roughness found = roughness_of(tree, node);
  const double sigma = std::max(found.sigma, rms);
  if (rms > 1.5 * found.sigma || sigma == 0 || found.margin * sigma > sigma_of(tree, node))
    return false;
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
