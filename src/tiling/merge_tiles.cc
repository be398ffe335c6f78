#include <algorithm>

#include "src/tiling/adaptive.h"

namespace tilefit::detail {
namespace {

class Merger {
 public:
  explicit Merger(TileTree& tree) : tree_(tree), nodes_(tree.nodes), tried_(nodes_.size()) {}

  void run() {
    for (const int node : tree_.leaves(0, tree_.blocks())) store_flags(node);
    while (merge_level()) {
    }
  }

 private:
  void store_flags(int node) {
    tree_.field.store_flags(nodes_[node].region, tree_.fits.flags_of(tree_.fit_of(node)));
  }

  [[nodiscard]] bool keeps_all(int node) {
    const Fit& merged = tree_.fit_of(node);
    if (!merged.patch.fitted()) return false;
    // Decoded patches are exact, and must stay so.
    if (tree_.settings.options.method == Method::wb) {
      const int first = nodes_[node].halves;
      const double squares = tree_.fit_of(first).squares + tree_.fit_of(first + 1).squares;
      const double slack = 1e-6 * nodes_[node].delta;
      if (std::abs(merged.squares - squares) > 1e-6 * squares + slack * slack) return false;
    }
    return merged.sums.lost == 0 && !tree_.is_strained(node);
  }

  /// Tries every pair of sibling leaves that has not been tried. Returns whether there was one.
  bool merge_level() {
    std::map<int, std::vector<int>> by_degree;
    bool any = false;
    const auto visit = [&](auto& self, int node) -> void {
      const int first = nodes_[node].halves;
      if (first < 0) return;
      if (!tree_.is_leaf(first) || !tree_.is_leaf(first + 1)) {
        for (const int side : {0, 1}) self(self, first + side);
        return;
      }
      if (std::exchange(tried_[node], 1) != 0 || nodes_[node].strained) return;
      const PatchData& a = tree_.fit_of(first).patch;
      const PatchData& b = tree_.fit_of(first + 1).patch;
      nodes_[node].delta = a.delta;
      if (a.fitted() && b.fitted() && a.delta == b.delta)
        by_degree[std::max(a.terms->view().degree, b.terms->view().degree)].push_back(node);
      if (a.present + b.present == 0) join_empty(node);
      any = true;
    };
    for (int block = 0; block < tree_.blocks(); ++block) visit(visit, block);
    for (const auto& [degree, nodes] : by_degree) {
      tree_.solve(nodes, {Effort::keep_all, true, degree});
      for (const int node : nodes) {
        if (!keeps_all(node)) continue;
        nodes_[node].halves = -1;
        store_flags(node);
      }
    }
    return any;
  }

  void join_empty(int node) {
    Fits& fits = tree_.fits;
    Fit fit = tree_.fit_of(nodes_[node].halves);
    const Index count = tree_.readings(node);
    fit.patch.box = nodes_[node].region.box;
    fit.patch.frame = tree_.field.frame(nodes_[node].region);
    fit.flags = fits.flags_used;
    fits.flags_used += count;
    std::fill_n(at_least(fits.flags, fits.flags_used + 1) + fit.flags, count, kMissing);
    nodes_[node].halves = -1;
    nodes_[node].fit = static_cast<int>(fits.list.size());
    fits.list.push_back(fit);
  }

  TileTree& tree_;
  std::vector<Branch>& nodes_;
  std::vector<std::uint8_t> tried_;
};

}  // namespace

void merge_tiles(TileTree& tree) { Merger(tree).run(); }

}  // namespace tilefit::detail
