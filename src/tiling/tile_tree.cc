#include "src/tiling/tile_tree.h"

#include <algorithm>

namespace tilefit::detail {

TileTree::TileTree(const Settings& given, Field& readings, Workspace& workspace,
                   std::span<const Region> blocks, std::span<const std::unique_ptr<Screen>> screens)
    : settings(given),
      field(readings),
      fits(workspace.buffers().fits),
      solver_(given, workspace, readings),
      blocks_(static_cast<int>(blocks.size())),
      screens_(screens) {
  fits.clear();
  solver_.hold(blocks);
  for (int b = 0; b < blocks_; ++b)
    nodes.push_back(
        {blocks[b], b, screens.empty() ? given.delta() : screens[b]->rules.level.delta});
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
  for (const Region& half : halves) nodes.push_back({half, nodes[node].block, nodes[node].delta});
}

void TileTree::solve(const std::vector<int>& which, Recipe recipe) {
  std::map<std::pair<double, bool>, std::vector<int>> by_delta;
  for (const int node : which) {
    const double delta = nodes[node].delta;
    const bool roomy = screen_of(node) != nullptr && !settings.options.delta &&
                       !screen_of(node)->rules.level.is_tight(delta);
    by_delta[{delta, roomy}].push_back(node);
  }
  recipe.with_sums = true;
  recipe.wary = !screens_.empty();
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

const std::vector<Node>& TileTree::members(int node) {
  if (std::exchange(members_of_, node) == node && settings.space.is_grid()) return members_;
  const Region& block = nodes[nodes[node].block].region;
  const std::vector<Node>& core = screen_of(node)->mesh.core;
  if (!settings.space.is_grid()) {
    members_.clear();
    for (const Index number : field.numbers(nodes[node].region)) members_.push_back(core[number]);
    return members_;
  }
  const Box& box = nodes[node].region.box;
  const Layout layout = Layout::dense(block.box);
  const auto columns = static_cast<Node>(box.extents()[settings.space.dims() - 1]);
  members_.resize(box.volume());
  Node* next = members_.data();
  for_each_row(box, settings.space.dims(), [&](const Extents& at) {
    const Node first = core[layout(at)];
    for (Node k = 0; k < columns; ++k) next[k] = first + k;
    next += columns;
  });
  return members_;
}

const std::vector<double>& TileTree::residuals(int node) {
  if (std::exchange(fit_in_hand_, nodes[node].fit) == nodes[node].fit) return residuals_;
  const Fit& fit = fit_of(node);
  tile.load(field, nodes[node].region);
  tile.evaluate(Evaluator(settings.space, fit.patch, fits.coefficients_of(fit)), residuals_);
  for (Index i = 0; i < tile.size(); ++i) residuals_[i] = tile.value(i) - residuals_[i];
  return residuals_;
}

double TileTree::sum_together(int node) {
  if (settings.space.is_grid() || screen_of(node) == nullptr) return fit_of(node).sums.together;
  // Points lie in no order, so the mesh must say which are neighbours.
  const std::vector<double>& all = residuals(node);
  const std::uint8_t* flags = fits.flags_of(fit_of(node));
  const Mesh& mesh = screen_of(node)->mesh;
  const std::vector<Node>& inside = members(node);
  on_mesh_.resize(std::max(on_mesh_.size(), mesh.values.size()));
  for (std::size_t i = 0; i < all.size(); ++i) on_mesh_[inside[i]] = flags[i] == kKept ? all[i] : 0;
  double together = 0;
  for (const Node i : inside) {
    if (mesh.neighbour(i, 0) != kNoNode) together += on_mesh_[i] * on_mesh_[mesh.neighbour(i, 0)];
  }
  for (const Node i : inside) on_mesh_[i] = 0;
  return together;
}

bool TileTree::is_strained(int node) {
  // In deltas: smooth residuals of this root mean square may be real structure. An estimated delta
  // is 4.5 deviations, so there they are a quarter above the noise.
  const double strain = screen_of(node) != nullptr && !settings.options.delta ? 0.25 : 0.3;
  const Fit& fit = fit_of(node);
  const double limit = strain * nodes[node].delta;
  const double least = limit * limit * static_cast<double>(fit.patch.kept);
  if (limit == 0 || fit.squares <= least) return false;
  return sum_together(node) > std::max(fit.squares / 3, least / 2);
}

}  // namespace tilefit::detail
