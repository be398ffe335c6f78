#include <algorithm>

#include "src/tiling/adaptive.h"
#include "src/tiling/structure.h"

namespace tilefit::detail {
namespace {

/// A reading costs a fit its squared residual, in deltas, up to TileSums::kFaultCost. One with no
/// fit costs more.
constexpr double kUnjudgedCost = 5;
/// What a coefficient costs, in units of the residuals' variance. Fitting noise gains about 1.
constexpr double kTermCost = 3;
/// In deltas: a miss this near may be real structure.
constexpr double kNearMiss = 2.5;

/// No mark may look like a flag.
constexpr int kFirstMark = kUnjudged + 1;

struct Outcome {
  double cost = 0;     // of the readings
  double squares = 0;  // the part of that from the kept ones
  Index kept = 0;
  Index terms = 0;
  Index unjudged = 0;

  void add(const Outcome& other) {
    cost += other.cost;
    squares += other.squares;
    kept += other.kept;
    terms += other.terms;
    unjudged += other.unjudged;
  }
};

/// The field's flags hold *marks*: 0 for a reading that fits may use, and else the level of
/// splitting from which on it is distrusted, counted from kFirstMark.
class Splitter {
 public:
  explicit Splitter(TileTree& tree)
      : tree_(tree), settings_(tree.settings), field_(tree.field), nodes_(tree.nodes) {}

  void run() {
    std::vector<int> first_tiles;
    states_.resize(nodes_.size());
    for (int block = 0; block < tree_.blocks(); ++block) halve_to_first_size(block, first_tiles);
    split(first_tiles, 0);
  }

 private:
  struct State {
    Outcome outcome = {};
    bool sifted = false;  // it, or the tile that it is a part of, has told faults from structure
  };

  [[nodiscard]] Index readings(int node) const { return tree_.readings(node); }
  [[nodiscard]] Index least() const { return product_of(settings_.tile); }
  /// Halving a series of points comes out even only by chance, so its least tile is a bit smaller.
  [[nodiscard]] bool is_smallest(int node) const {
    const bool is_series = !settings_.space.is_grid() && settings_.variables() == 1;
    return 2 * readings(node) < (is_series ? 3 : 4) * least();
  }
  /// A split halves a tile once along each variable.
  [[nodiscard]] int halvings() const { return std::max(settings_.variables(), 1); }

  /// First tiles are large enough to see a cluster of faults for what it is: 32 x 32 for a cubic.
  [[nodiscard]] Index first_size() const {
    const Index size = least() << (halvings() == 1 ? 3 : (halvings() == 2 ? 4 : halvings()));
    return std::max(least(), std::min<Index>(size, 16384));
  }
  [[nodiscard]] bool is_first_size(int node) const { return 3 * readings(node) > 2 * first_size(); }

  bool halve(int node) {
    const Halves halves = field_.halve(nodes_[node].region);
    if (!halves) return false;
    tree_.add_halves(node, *halves);
    states_.resize(nodes_.size(), {.sifted = states_[node].sifted});
    return true;
  }

  void halve_to_first_size(int node, std::vector<int>& out) {
    if (2 * readings(node) <= 3 * first_size() || !halve(node)) return out.push_back(node);
    for (const int side : {0, 1}) halve_to_first_size(nodes_[node].halves + side, out);
  }

  void halve_repeatedly(int node, int times) {
    if (times == 0 || !halve(node)) return;
    for (const int side : {0, 1}) halve_repeatedly(nodes_[node].halves + side, times - 1);
  }

  [[nodiscard]] double threshold_of(const Fit& fit) const {
    return Evaluator(settings_.space, fit.patch, tree_.fits.coefficients_of(fit)).threshold();
  }

  /// Sets a node's outcome.
  void assess(int node) {
    const Fit& fit = tree_.fit_of(node);
    const PatchData& patch = fit.patch;
    Outcome& outcome = states_[node].outcome;
    outcome = {.cost = kUnjudgedCost * static_cast<double>(patch.present),
               .unjudged = patch.present};
    if (!patch.fitted()) return;
    const double unit = threshold_of(fit);
    const double squares = std::min(fit.squares / unit / unit, static_cast<double>(patch.kept));
    outcome = {squares + fit.sums.miss_cost, squares, patch.kept, patch.terms->size()};
  }

  /// Sets `misses_` to a node's faulty readings.
  void list_misses(int node) {
    const Fit& fit = tree_.fit_of(node);
    misses_.clear();
    if (fit.patch.faulty == 0) return;
    const std::vector<double>& residual = tree_.residuals(node);
    const std::uint8_t* flags = tree_.fits.flags_of(fit);
    misses_.resize(fit.patch.faulty + 1);
    std::size_t found = 0;
    for (Index i = 0; i < std::ssize(residual); ++i) {  // with no branch: faults come at random
      misses_[found].reading = i;
      found += flags[i] == kFaulty ? 1 : 0;
    }
    misses_.pop_back();
    const double unit = threshold_of(fit);
    for (Miss& miss : misses_) miss.size = std::abs(residual[miss.reading]) / unit;
  }

  /// Marks the readings that a node rightly rejected. No smaller tile may be bent through those.
  void mark_faults(int node, int level, bool credible) {
    const Fit& fit = tree_.fit_of(node);
    // A smaller tile that keeps few readings may have cut a steep slope off short.
    states_[node].sifted = credible && (level == 0 || 3 * fit.patch.kept >= 2 * fit.patch.present);
    if (states_[node].sifted && !misses_.empty()) {
      remove_structure(field_, nodes_[node].region, tree_.tile, tree_.fits.flags_of(fit), misses_);
    } else {
      misses_.clear();
    }
    std::uint8_t* marks = at_least(marks_, readings(node));
    if (level == 0) {
      std::fill_n(marks, readings(node), 0);
    } else {
      field_.copy_flags(nodes_[node].region, marks);
    }
    for (const Miss& miss : misses_) {
      if (marks[miss.reading] == 0)
        marks[miss.reading] = static_cast<std::uint8_t>(kFirstMark + level);
    }
    field_.store_flags(nodes_[node].region, marks);
  }

  /// Gives parts to a node that was just assessed, if it may gain by them. Returns whether it
  /// tried.
  bool try_split(int node, int level) {
    const PatchData& patch = tree_.fit_of(node).patch;
    if (patch.status == Status::too_few_readings) return false;
    const bool near_miss = patch.fitted() && tree_.fit_of(node).sums.nearest_miss <= kNearMiss;
    if (is_smallest(node)) return false;
    // Half of a large tile is more likely another piece of the field than a block of faults.
    const bool credible =
        patch.fitted() && (!is_first_size(node) || 100 * patch.kept >= 56 * patch.present);
    nodes_[node].strained = patch.fitted() && tree_.is_strained(node);
    if (credible && !near_miss && !nodes_[node].strained) return false;
    list_misses(node);
    mark_faults(node, level, credible);
    halve_repeatedly(node, halvings());
    return true;
  }

  void forget_marks(int node, int level) {
    std::uint8_t* marks = at_least(marks_, readings(node));
    field_.copy_flags(nodes_[node].region, marks);
    std::replace_if(
        marks, marks + readings(node),
        [&](std::uint8_t mark) { return mark >= kFirstMark + level; }, 0);
    field_.store_flags(nodes_[node].region, marks);
  }

  [[nodiscard]] Outcome outcome_of_leaves(int node) const {
    Outcome sum;
    for (const int leaf : tree_.leaves(node)) sum.add(states_[leaf].outcome);
    return sum;
  }

  /// A part that cannot be fitted by itself, such as a sliver of coast, is tried with its sibling.
  /// `nodes` lie `depth` halvings above the parts of a split.
  void rescue_parts(const std::vector<int>& nodes, int depth, int level) {
    std::vector<int> needy;
    for (const int node : nodes) {
      for (int side = 0; depth > 1 && !tree_.is_leaf(node) && side < 2; ++side) {
        const int half = nodes_[node].halves + side;
        if (!tree_.is_leaf(half) && outcome_of_leaves(half).unjudged > 0) needy.push_back(half);
      }
    }
    if (needy.empty()) return;
    rescue_parts(needy, depth - 1, level);
    std::erase_if(needy, [&](int node) { return outcome_of_leaves(node).unjudged == 0; });
    for (const int node : needy) forget_marks(node, level + 1);
    tree_.solve(needy, {Effort::full, true});
    for (const int node : needy) {
      const Index kept_by_parts = outcome_of_leaves(node).kept;
      assess(node);
      if (tree_.fit_of(node).patch.fitted() &&
          (!settings_.reviewed() || states_[node].outcome.kept >= kept_by_parts))
        nodes_[node].halves = -1;
    }
  }

  /// Whether the node's leaves are better than the node by more than their coefficients would gain
  /// from noise alone.
  [[nodiscard]] bool split_pays(int node) const {
    const Outcome& whole = states_[node].outcome;
    const Outcome parts = outcome_of_leaves(node);
    // The review leaves a reading that a patch misses just as unjudged as one with no patch.
    if (settings_.reviewed() && parts.kept > whole.kept + parts.terms) return true;
    if (parts.unjudged > whole.unjudged) return false;
    const double variance =
        parts.squares / static_cast<double>(std::max<Index>(1, parts.kept - parts.terms));
    return parts.kept + (nodes_[node].strained ? 1 : 0) > whole.kept &&
           whole.cost - parts.cost >
               kTermCost * variance * static_cast<double>(parts.terms - whole.terms);
  }

  void solve_briefly(const std::vector<int>& nodes, int level) {
    std::vector<int> groups[3];
    for (const int node : nodes) {
      const bool easy = is_first_size(node) || states_[node].sifted;
      groups[is_smallest(node) ? 2 : (easy ? 0 : 1)].push_back(node);
    }
    tree_.solve(groups[0], {Effort::glance, level > 0});
    tree_.solve(groups[1], {Effort::scout, level > 0});
    tree_.solve(groups[2], {Effort::full, level > 0});
  }

  void split(const std::vector<int>& nodes, int level) {
    solve_briefly(nodes, level);
    std::vector<int> tried;
    std::vector<int> parts;
    for (const int node : nodes) {
      assess(node);
      if (!try_split(node, level)) continue;
      tried.push_back(node);
      if (tree_.is_leaf(node)) continue;
      for (const int leaf : tree_.leaves(node)) parts.push_back(leaf);
    }
    if (!parts.empty()) split(parts, level + 1);
    rescue_parts(tried, halvings(), level);

    // A tile that stays whole now gets the full effort.
    std::erase_if(tried, [&](int node) { return !tree_.is_leaf(node) && split_pays(node); });
    for (const int node : tried) {
      nodes_[node].halves = -1;
      forget_marks(node, level);
    }
    tree_.solve(tried, {Effort::full, true});
    for (const int node : tried) assess(node);
  }

  TileTree& tree_;
  const Settings& settings_;
  Field& field_;
  std::vector<Branch>& nodes_;
  std::vector<State> states_;  // [node]
  std::vector<Miss> misses_;
  std::vector<std::uint8_t> marks_;
};

}  // namespace

void split_tiles(TileTree& tree) { Splitter(tree).run(); }

}  // namespace tilefit::detail
