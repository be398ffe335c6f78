// The tiles of some blocks as binary trees, with a fit for each leaf.
#pragma once

#include "kernels/review/rules.h"
#include "src/solve/solver.h"

namespace tilefit::detail {

struct Branch {
  Region region;
  double delta = 0;
  int halves = -1;  // the first of its two children
  int fit = -1;     // valid while it is a leaf
  bool strained = false;
};

/// Node b is block b. The field must keep flags, which serve as working memory.
class TileTree {
 public:
  /// Within a review, the blocks are the tiles that need the cascade, and each has its own delta.
  TileTree(const Settings& given, Field& readings, Workspace& workspace,
           std::span<const Region> blocks, Shelf* shelf, std::span<const double> deltas = {},
           const Level* level = nullptr);

  [[nodiscard]] int blocks() const { return blocks_; }
  [[nodiscard]] const Fit& fit_of(int node) const { return fits.list[nodes[node].fit]; }
  [[nodiscard]] Index readings(int node) const { return field.readings(nodes[node].region); }
  [[nodiscard]] bool is_leaf(int node) const { return nodes[node].halves < 0; }
  /// Those below `count` nodes from `first` on, in order.
  [[nodiscard]] std::vector<int> leaves(int first, int count = 1) const;

  void add_halves(int node, const std::array<Region, 2>& halves);
  /// Fits each node with its own delta.
  void solve(const std::vector<int>& which, Recipe recipe);

  /// Also loads `tile`. They hold until the next call for another fit.
  const std::vector<double>& residuals(int node);

  /// Whether the kept readings' residuals are large and smooth: structure, though within delta.
  /// Such a patch would replace faults badly.
  [[nodiscard]] bool is_strained(int node) const;

  const Settings& settings;
  Field& field;
  Fits& fits;
  std::vector<Branch> nodes;
  TileReadings tile;

 private:
  Solver solver_;
  int blocks_;
  const Level* level_;
  std::vector<double> residuals_;
  int fit_in_hand_ = -1;
};

}  // namespace tilefit::detail
