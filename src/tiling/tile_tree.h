// The tiles of some blocks as binary trees, with a fit for each leaf.
#pragma once

#include "src/review/screen.h"
#include "src/solve/solver.h"

namespace tilefit::detail {

struct Roughness {
  double sigma = 0;   // 0 where all is flat
  double margin = 0;  // a factor by which it would not be off by chance
};

struct TileNode {
  Region region;
  int block = 0;
  double delta = 0;
  int halves = -1;  // the first of its two children
  int fit = -1;     // valid while it is a leaf
  bool strained = false;
  std::optional<Roughness> roughness = std::nullopt;  // by its links, once that is needed
};

/// Node b is block b. The field must keep flags, which serve as working memory.
class TileTree {
 public:
  /// `screens` has one for each block, or is empty under the paper's rule.
  TileTree(const Settings& given, Field& readings, Workspace& workspace,
           std::span<const Region> blocks, std::span<const std::unique_ptr<Screen>> screens);

  [[nodiscard]] int blocks() const { return blocks_; }
  [[nodiscard]] const Fit& fit_of(int node) const { return fits.list[nodes[node].fit]; }
  [[nodiscard]] Index readings(int node) const { return field.readings(nodes[node].region); }
  [[nodiscard]] bool is_leaf(int node) const { return nodes[node].halves < 0; }
  /// Those below `count` nodes from `first` on, in order.
  [[nodiscard]] std::vector<int> leaves(int first, int count = 1) const;
  /// Null under the paper's rule.
  [[nodiscard]] const Screen* screen_of(int node) const {
    return screens_.empty() ? nullptr : screens_[nodes[node].block].get();
  }

  void add_halves(int node, const std::array<Region, 2>& halves);
  /// Fits each node with its own delta.
  void solve(const std::vector<int>& which, Recipe recipe);

  // What these return holds until the next call for another node or fit.
  /// The node's readings in its screen's mesh.
  const std::vector<Node>& members(int node);
  /// Also loads `tile`.
  const std::vector<double>& residuals(int node);

  /// Whether the kept readings' residuals are large and smooth: structure, though within delta.
  /// Such a patch would replace faults badly.
  bool is_strained(int node);

  const Settings& settings;
  Field& field;
  Fits& fits;
  std::vector<TileNode> nodes;
  TileReadings tile;

 private:
  /// The sum of each kept residual times its neighbour's: about 0 for noise.
  double sum_together(int node);

  Solver solver_;
  int blocks_;
  std::span<const std::unique_ptr<Screen>> screens_;
  std::vector<Node> members_;
  std::vector<double> residuals_;
  std::vector<double> on_mesh_;  // all 0 between calls
  int members_of_ = -1;
  int fit_in_hand_ = -1;
};

}  // namespace tilefit::detail
