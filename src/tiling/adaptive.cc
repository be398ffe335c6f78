#include "src/tiling/adaptive.h"

#include <algorithm>

#include "src/judge/structure.h"

namespace tilefit::detail {
namespace {

/// What a reading costs a fit, in units of delta squared: its squared residual, up to this.
constexpr double kFaultCost = 4;
constexpr double kUnjudgedCost = 5;
/// What a coefficient costs, in units of the residuals' variance. Fitting noise gains about 1.
constexpr double kTermCost = 3;
/// In deltas: a miss this near may be real structure.
constexpr double kNearMiss = 2.5;
/// So may smooth residuals of this root mean square, though all are within delta.
constexpr double kStrain = 0.3;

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

struct Node {
  Region region;
  int halves = -1;  // the first of its two children
  int fit = -1;     // valid while it is a leaf
  Outcome outcome = {};
  bool strained = false;
  bool screened = false;  // it, or the tile that it is a part of, has told faults from structure
  bool merge_tried = false;
};

class Adapter {
 public:
  Adapter(const Settings& settings, Field& field, Solver& solver, Buffers& buffers)
      : settings_(settings),
        field_(field),
        solver_(solver),
        buffers_(buffers),
        fits_(buffers.fits) {}

  std::vector<std::size_t> run(std::span<const Region> blocks) {
    for (const Region& block : blocks) nodes_.push_back({block});
    const auto count = static_cast<int>(blocks.size());
    std::vector<int> first_tiles;
    for (int block = 0; block < count; ++block) halve_to_first_size(block, first_tiles);
    split(first_tiles, 0);
    for (const int node : leaves(0, count))
      field_.store_flags(nodes_[node].region, fits_.flags_of(fit_of(node)));
    while (merge_level(count)) {
    }

    std::vector<std::size_t> ends;
    std::vector<Fit> final_fits;
    for (int block = 0; block < count; ++block) {
      for (const int node : leaves(block, 1)) {
        buffers_.tiles.push_back(nodes_[node].region);
        final_fits.push_back(fit_of(node));
      }
      ends.push_back(final_fits.size());
    }
    fits_.list = std::move(final_fits);
    return ends;
  }

 private:
  [[nodiscard]] const Fit& fit_of(int node) const { return fits_.list[nodes_[node].fit]; }
  [[nodiscard]] Index readings(int node) const { return field_.readings(nodes_[node].region); }
  [[nodiscard]] Index least() const { return product_of(settings_.tile); }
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
    nodes_[node].halves = static_cast<int>(nodes_.size());
    for (const Region& half : *halves)
      nodes_.push_back({.region = half, .screened = nodes_[node].screened});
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

  [[nodiscard]] std::vector<int> leaves(int first, int count) const {
    std::vector<int> found;
    const auto visit = [&](auto& self, int node) -> void {
      if (nodes_[node].halves < 0) return found.push_back(node);
      for (const int side : {0, 1}) self(self, nodes_[node].halves + side);
    };
    for (int node = first; node < first + count; ++node) visit(visit, node);
    return found;
  }

  void solve(const std::vector<int>& nodes, const Recipe& recipe) {
    std::vector<Region> regions;
    for (const int node : nodes) {
      nodes_[node].fit = static_cast<int>(fits_.list.size() + regions.size());
      regions.push_back(nodes_[node].region);
    }
    solver_.solve(regions, recipe, fits_);
  }

  /// Puts the node's readings in the buffers, and their residuals in `buffers_.fitted`.
  const std::vector<double>& residuals(int node) {
    if (std::exchange(buffered_fit_, nodes_[node].fit) == nodes_[node].fit) return buffers_.fitted;
    const Fit& fit = fit_of(node);
    TileReadings& values = buffers_.readings;
    values.load(field_, nodes_[node].region);
    values.evaluate(Evaluator(settings_.space, fit.patch, fits_.coefficients_of(fit)),
                    buffers_.fitted);
    for (Index i = 0; i < values.size(); ++i)
      buffers_.fitted[i] = values.value(i) - buffers_.fitted[i];
    return buffers_.fitted;
  }

  /// Sets a node's outcome, and `misses_` to its faulty readings.
  void assess(int node) {
    const Fit& fit = fit_of(node);
    const PatchData& patch = fit.patch;
    misses_.clear();
    Outcome& outcome = nodes_[node].outcome;
    outcome = {.cost = kUnjudgedCost * static_cast<double>(patch.present),
               .unjudged = patch.present};
    if (!patch.fitted()) return;
    const double unit =
        scalar::threshold({}, settings_.delta(), fits_.coefficients_of(fit), patch.terms->size());
    outcome = {0, std::min(fit.squares / unit / unit, static_cast<double>(patch.kept)), patch.kept,
               patch.terms->size()};
    outcome.cost = outcome.squares;
    if (patch.kept == patch.present) return;
    const std::vector<double>& residual = residuals(node);
    const std::uint8_t* flags = fits_.flags_of(fit);
    misses_.resize(patch.present - patch.kept + 1);
    std::size_t found = 0;
    for (Index i = 0; i < std::ssize(residual); ++i) {  // with no branch: faults come at random
      misses_[found].reading = i;
      found += flags[i] == kFaulty ? 1 : 0;
    }
    misses_.pop_back();
    for (Miss& miss : misses_) {
      miss.size = std::abs(residual[miss.reading]) / unit;
      outcome.cost += std::min(miss.size * miss.size, kFaultCost);
    }
  }

  /// Decides whether a node that was just assessed is worth splitting. If so, marks in the field
  /// the readings that it rightly rejected, with the level from which on they are distrusted. No
  /// smaller tile may be bent through those.
  bool prepare_split(int node, int level) {
    const Fit& fit = fit_of(node);
    const PatchData& patch = fit.patch;
    if (patch.status == Status::too_few_readings) return false;
    // Half of a large tile is more likely another piece of the field than a block of faults.
    const bool credible =
        patch.fitted() && (!is_first_size(node) || 100 * patch.kept >= 56 * patch.present);
    nodes_[node].strained = patch.fitted() && is_strained(node);
    const bool near_miss = std::any_of(misses_.begin(), misses_.end(),
                                       [](const Miss& miss) { return miss.size <= kNearMiss; });
    if (credible && !near_miss && !nodes_[node].strained) return false;
    // A smaller tile that keeps few readings may have cut a steep slope off short.
    nodes_[node].screened = credible && (level == 0 || 3 * patch.kept >= 2 * patch.present);
    if (nodes_[node].screened && !misses_.empty()) {
      remove_structure(field_, nodes_[node].region, buffers_.readings, fits_.flags_of(fit),
                       misses_);
    } else {
      misses_.clear();
    }
    std::uint8_t* marks = at_least(buffers_.flags, readings(node));
    if (level == 0) {
      std::fill_n(marks, readings(node), 0);
    } else {
      field_.copy_flags(nodes_[node].region, marks);
    }
    for (const Miss& miss : misses_) {
      if (marks[miss.reading] == 0) marks[miss.reading] = static_cast<std::uint8_t>(level + 1);
    }
    field_.store_flags(nodes_[node].region, marks);
    return true;
  }

  /// Whether the kept readings' residuals are large and smooth: structure, though within delta.
  /// Such a patch would replace faults badly.
  bool is_strained(int node) {
    const Fit& fit = fit_of(node);
    const double limit = kStrain * settings_.delta();
    if (limit == 0 || fit.squares <= limit * limit * static_cast<double>(fit.patch.kept))
      return false;
    const std::vector<double>& all = residuals(node);
    const std::uint8_t* flags = fits_.flags_of(fit);
    double together = 0;  // each residual times the one before: about 0 for noise
    double before = 0;
    for (std::size_t i = 0; i < all.size(); ++i) {
      const double residual = std::array{0.0, all[i]}[flags[i] == kKept ? 1 : 0];
      together += residual * std::exchange(before, residual);
    }
    return together >
           std::max(fit.squares / 3, limit * limit * static_cast<double>(fit.patch.kept) / 2);
  }

  void forget_marks(int node, int level) {
    std::uint8_t* marks = at_least(buffers_.flags, readings(node));
    field_.copy_flags(nodes_[node].region, marks);
    std::replace_if(
        marks, marks + readings(node), [&](std::uint8_t mark) { return mark > level; }, 0);
    field_.store_flags(nodes_[node].region, marks);
  }

  [[nodiscard]] Outcome outcome_of_leaves(int node) const {
    Outcome sum;
    for (const int leaf : leaves(node, 1)) sum.add(nodes_[leaf].outcome);
    return sum;
  }

  /// A part that cannot be fitted by itself, such as a sliver of coast, is tried with its sibling.
  /// `nodes` lie `depth` halvings above the parts of a split.
  void rescue_parts(const std::vector<int>& nodes, int depth, int level) {
    std::vector<int> needy;
    for (const int node : nodes) {
      for (int side = 0; depth > 1 && nodes_[node].halves >= 0 && side < 2; ++side) {
        const int half = nodes_[node].halves + side;
        if (nodes_[half].halves >= 0 && outcome_of_leaves(half).unjudged > 0) needy.push_back(half);
      }
    }
    if (needy.empty()) return;
    rescue_parts(needy, depth - 1, level);
    std::erase_if(needy, [&](int node) { return outcome_of_leaves(node).unjudged == 0; });
    for (const int node : needy) forget_marks(node, level + 1);
    solve(needy, {Effort::full, true});
    for (const int node : needy) {
      assess(node);
      if (fit_of(node).patch.fitted()) nodes_[node].halves = -1;
    }
  }

  /// Whether the node's leaves are better than the node by more than their coefficients would gain
  /// from noise alone.
  [[nodiscard]] bool split_pays(int node) const {
    const Outcome& whole = nodes_[node].outcome;
    const Outcome parts = outcome_of_leaves(node);
    if (parts.unjudged > whole.unjudged) return false;
    const double variance =
        parts.squares / static_cast<double>(std::max<Index>(1, parts.kept - parts.terms));
    return parts.kept + (nodes_[node].strained ? 1 : 0) > whole.kept &&
           whole.cost - parts.cost >
               kTermCost * variance * static_cast<double>(parts.terms - whole.terms);
  }

  void split(const std::vector<int>& nodes, int level) {
    std::vector<int> groups[3];
    for (const int node : nodes) {
      const bool easy = is_first_size(node) || nodes_[node].screened;
      groups[readings(node) < 2 * least() ? 2 : (easy ? 0 : 1)].push_back(node);
    }
    solve(groups[0], {Effort::glance, level > 0});
    solve(groups[1], {Effort::scout, level > 0});
    solve(groups[2], {Effort::full, level > 0});

    std::vector<int> tried;
    std::vector<int> parts;
    for (const int node : nodes) {
      assess(node);
      if (readings(node) < 2 * least() || !prepare_split(node, level)) continue;
      tried.push_back(node);
      halve_repeatedly(node, halvings());
      if (nodes_[node].halves < 0) continue;
      for (const int leaf : leaves(node, 1)) parts.push_back(leaf);
    }
    if (!parts.empty()) split(parts, level + 1);
    rescue_parts(tried, halvings(), level);

    // A tile that stays whole now gets the full effort.
    std::erase_if(tried, [&](int node) { return nodes_[node].halves >= 0 && split_pays(node); });
    for (const int node : tried) {
      nodes_[node].halves = -1;
      forget_marks(node, level);
    }
    solve(tried, {Effort::full, true});
    for (const int node : tried) assess(node);
  }

  [[nodiscard]] bool keeps_all(int node) {
    const Fit& merged = fit_of(node);
    if (!merged.patch.fitted()) return false;
    // Decoded patches are exact, and must stay so.
    const double squares =
        fit_of(nodes_[node].halves).squares + fit_of(nodes_[node].halves + 1).squares;
    const double slack = 1e-6 * settings_.delta();
    if (settings_.options.method == Method::wb &&
        std::abs(merged.squares - squares) > 1e-6 * squares + slack * slack)
      return false;
    std::uint8_t* before = at_least(buffers_.flags, readings(node));
    field_.copy_flags(nodes_[node].region, before);
    const std::uint8_t* after = fits_.flags_of(merged);
    int lost = 0;
    for (Index i = 0, count = readings(node); i < count; ++i)
      lost |= before[i] == kKept && after[i] != kKept ? 1 : 0;
    return lost == 0 && !is_strained(node);
  }

  /// Tries every pair of sibling leaves that has not been tried. Returns whether there was one.
  bool merge_level(int blocks) {
    std::map<int, std::vector<int>> by_degree;
    bool any = false;
    const auto visit = [&](auto& self, int node) -> void {
      const int first = nodes_[node].halves;
      if (first < 0) return;
      if (nodes_[first].halves >= 0 || nodes_[first + 1].halves >= 0) {
        for (const int side : {0, 1}) self(self, first + side);
        return;
      }
      if (std::exchange(nodes_[node].merge_tried, true) || nodes_[node].strained) return;
      const PatchData& a = fit_of(first).patch;
      const PatchData& b = fit_of(first + 1).patch;
      if (a.fitted() && b.fitted())
        by_degree[std::max(a.terms->view().degree, b.terms->view().degree)].push_back(node);
      if (a.present + b.present == 0) join_empty(node);
      any = true;
    };
    for (int block = 0; block < blocks; ++block) visit(visit, block);
    for (const auto& [degree, nodes] : by_degree) {
      solve(nodes, {Effort::keep_all, true, degree});
      for (const int node : nodes) {
        if (!keeps_all(node)) continue;
        nodes_[node].halves = -1;
        field_.store_flags(nodes_[node].region, fits_.flags_of(fit_of(node)));
      }
    }
    return any;
  }

  void join_empty(int node) {
    Fit fit = fit_of(nodes_[node].halves);
    const Region& region = nodes_[node].region;
    fit.patch.box = region.box;
    fit.patch.frame = field_.frame(region);
    fit.flags = fits_.flags_used;
    fits_.flags_used += readings(node);
    std::fill_n(at_least(fits_.flags, fits_.flags_used + 1) + fit.flags, readings(node), kMissing);
    nodes_[node].halves = -1;
    nodes_[node].fit = static_cast<int>(fits_.list.size());
    fits_.list.push_back(fit);
  }

  const Settings& settings_;
  Field& field_;
  Solver& solver_;
  Buffers& buffers_;
  Fits& fits_;
  std::vector<Node> nodes_;
  std::vector<Miss> misses_;
  int buffered_fit_ = -1;
};

}  // namespace

std::vector<std::size_t> fit_adaptively(const Settings& settings, Field& field, Solver& solver,
                                        std::span<const Region> blocks, Buffers& buffers) {
  return Adapter(settings, field, solver, buffers).run(blocks);
}

}  // namespace tilefit::detail
