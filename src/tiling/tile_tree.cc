#include "src/tiling/tile_tree.h"

#include <algorithm>

namespace tilefit::detail {

TileTree::TileTree(const Settings& given, Field& readings, Workspace& workspace,
                   std::span<const Region> blocks, Shelf* shelf, std::span<const double> deltas,
                   const Level* level)
    : settings(given),
      field(readings),
      fits(workspace.buffers().fits),
      solver_(given, workspace, readings, shelf),
      blocks_(static_cast<int>(blocks.size())),
      level_(level) {
  fits.clear();
  for (int b = 0; b < blocks_; ++b)
    nodes.push_back({blocks[b], deltas.empty() ? given.delta() : deltas[b]});
}

std::vector<int> TileTree::leaves(int first, int count) const {
  std::vector<int> found;
  const auto visit = [&](auto& self, int node) -> void {
    if (is_leaf(node)) return found.push_back(node);
    for (const int side : {0, 1}) self(self, nodes[node].halves + side);
  };
  for (int node = first; node < first + count; ++node) visit(visit, node);
  return found;
}

void TileTree::add_halves(int node, const std::array<Region, 2>& halves) {
  nodes[node].halves = static_cast<int>(nodes.size());
  for (const Region& half : halves) nodes.push_back({half, nodes[node].delta});
}

void TileTree::solve(const std::vector<int>& which, Recipe recipe) {
  std::map<std::pair<double, bool>, std::vector<int>> by_delta;
  for (const int node : which) {
    const double delta = nodes[node].delta;
    const bool roomy = level_ != nullptr && !level_->is_given && !level_->is_tight(delta);
    by_delta[{delta, roomy}].push_back(node);
  }
  recipe.with_sums = true;
  recipe.wary = level_ != nullptr;
  std::vector<Region> regions;
  for (const auto& [kind, group] : by_delta) {
    regions.clear();
    for (const int node : group) {
      nodes[node].fit = static_cast<int>(fits.list.size() + regions.size());
      regions.push_back(nodes[node].region);
    }
    std::tie(recipe.delta, recipe.least_squares) = kind;
    solver_.solve(regions, recipe, fits);
  }
}

const std::vector<double>& TileTree::residuals(int node) {
  if (std::exchange(fit_in_hand_, nodes[node].fit) == nodes[node].fit) return residuals_;
  const Fit& fit = fit_of(node);
  tile.load(field, nodes[node].region);
  tile.evaluate(Evaluator(settings.space, fit.patch, fits.coefficients_of(fit)), residuals_);
  for (Index i = 0; i < tile.size(); ++i) residuals_[i] = tile.value(i) - residuals_[i];
  return residuals_;
}

bool TileTree::is_strained(int node) const {
  // In deltas: smooth residuals of this root mean square may be real structure. An estimated delta
  // is 4.5 deviations, so there they are a quarter above the noise.
  const double strain = level_ != nullptr && !level_->is_given ? 0.25 : 0.3;
  const Fit& fit = fit_of(node);
  const double limit = strain * nodes[node].delta;
  const double least = limit * limit * static_cast<double>(fit.patch.kept);
  if (limit == 0 || fit.squares <= least) return false;
  return fit.sums.together > std::max(fit.squares / 3, least / 2);
}

}  // namespace tilefit::detail
