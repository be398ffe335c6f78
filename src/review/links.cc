#include "src/review/links.h"

#include <algorithm>
#include <bit>

#include "src/geometry/plane.h"
#include "src/review/surprises.h"

namespace tilefit::detail {
namespace {

// In spreads. One honest link in 16,000 is beyond kJump. Enough are within kFirm to hold a field
// together where each reading has several links; a series has no way round a broken one.
constexpr double kFirm = 2;
constexpr double kFirmInSeries = 3.5;
constexpr double kJump = 4;
/// Along the flank of a star two readings wide at half height, one step is up to this many times
/// the next. Anything sharper cannot be told from a spike.
constexpr double kRampRatio = 4;
/// Where this share of the readings are spikes, a quarter of the links touch one, and chance takes
/// some cells past half.
constexpr double kCrowd = 0.13;
/// Fewer links say too little of a cell's spread.
constexpr double kFewestLinks = 8;

/// The number that 3 in 8 are below, among 31 of them: for normal noise, 0.49 deviations.
/// Counting those below each is quicker than any sorting.
double low_quantile(std::span<const double> sizes) {
  constexpr int kSample = 32;
  const auto number = [&](int k) { return sizes[k * sizes.size() / (kSample - 1)]; };
  // By their leading bits, which keep their order and no size overflows.
  std::array<std::int32_t, kSample> keys{};
  for (int k = 0; k < kSample - 1; ++k)
    keys[k] = static_cast<std::int32_t>(std::bit_cast<std::uint64_t>(number(k)) >> 37U) << 5 | k;
  keys.back() = std::numeric_limits<std::int32_t>::max();
  for (int k = 0;; ++k) {
    int below = 0;
    for (const std::int32_t key : keys) below += key < keys[k] ? 1 : 0;
    if (below == 3 * kSample / 8 - 1) return number(k);
  }
}

}  // namespace

class Links::Builder {
 public:
  Builder(Links& links, const NoiseLevel& level)
      : links_(links),
        mesh_(links.mesh_),
        surprises_(find_surprises(mesh_)),
        directions_(mesh_.is_lattice() ? mesh_.dims : 1),
        usual_(std::max(level.sigma * links.gain_, links.floor_)),
        least_(level.least_jump / kJump),
        spreads_(mesh_.cell_nodes.size() * directions_) {}

  void run() {
    repeats_.resize(mesh_.size());
    for (Node i = 0; i < mesh_.size(); ++i) {
      int same = 0;
      int other = 0;
      for (const Node j : mesh_.around(i)) {
        if (j != kNoNode) ++(mesh_.values[j] == mesh_.values[i] ? same : other);
      }
      repeats_[i] = other == 0 ? kAll : (same >= 2 ? kSome : kNone);
    }
    for (std::size_t k = 0; k < spreads_.size(); ++k)
      spreads_[k] = measure(k / directions_, static_cast<int>(k % directions_));
    links_.is_crowded = links_.is_crowded || is_crowded();
    if (links_.is_crowded) {
      for (double& spread : spreads_) spread = std::min(spread, usual_);
    }
    widen();
    classify();
    find_ramps();
    if (mesh_.dims != 1) return;
    prune_ramps();
    find_bridges();
  }

 private:
  [[nodiscard]] double step(Node i, int slot) const {
    return mesh_.values[mesh_.neighbour(i, slot)] - mesh_.values[i];
  }
  [[nodiscard]] double surprise(Node i, int slot) const {
    if (!mesh_.is_lattice()) return surprises_[mesh_.link(i, slot)];
    const double* along = surprises_.data() + Index{slot / 2} * mesh_.size();
    return slot % 2 == 1 ? along[i] : -along[mesh_.neighbour(i, slot)];
  }

  /// Calls visit(node, slot, size of the surprise) for a cell's links in one direction; on a
  /// lattice, only the forward ones.
  template <class Visit>
  void each_link(std::size_t cell, int direction, Visit visit) const {
    if (mesh_.is_lattice()) {
      const double* along = surprises_.data() + Index{direction} * mesh_.size();
      for (const Node i : mesh_.cell_nodes[cell]) {
        if (!std::isnan(along[i])) visit(i, 2 * direction + 1, std::abs(along[i]));
      }
      return;
    }
    for (const Node i : mesh_.cell_nodes[cell]) {
      for (int slot = 0; slot < mesh_.slots && mesh_.neighbour(i, slot) != kNoNode; ++slot)
        visit(i, slot, std::abs(surprises_[mesh_.link(i, slot)]));
    }
  }

  /// Whether a link lies within a run of one value, where it says nothing of the noise.
  [[nodiscard]] bool is_flat(Node i, int slot) const {
    return repeats_[i] == kAll && repeats_[mesh_.neighbour(i, slot)] == kAll;
  }

  /// The root mean square of the surprises that are not far beyond the small ones; 0 if too few.
  double measure(std::size_t cell, int direction) {
    sizes_.clear();
    double flat = 0;
    each_link(cell, direction, [&](Node i, int slot, double size) {
      // Nor does the jump to a stuck row, which would be a quarter of a cell's links.
      if (size > 8 * usual_ &&
          (repeats_[i] != kNone || repeats_[mesh_.neighbour(i, slot)] != kNone))
        return;
      const bool skipped = is_flat(i, slot);
      flat += skipped ? 1 : 0;
      sizes_.push_back(skipped ? 0 : size);
    });
    if (std::ssize(sizes_) - flat < kFewestLinks) return 0;
    double spread = std::max(low_quantile(sizes_) / 0.49, links_.floor_);
    double count = kNan;
    for (int round = 0; round < 3; ++round) {
      const double limit = 3.5 * spread;
      const auto near = std::ranges::count_if(sizes_, [&](double size) { return size <= limit; });
      if (static_cast<double>(near) - flat == count) break;  // the same links again
      count = static_cast<double>(near) - flat;
      if (count < kFewestLinks) return 0;
      double squares = 0;
      for (const double size : sizes_) squares += size <= limit ? size * size : 0;
      spread = std::max(std::sqrt(squares / count), links_.floor_);
    }
    return spread;
  }

  /// Where most links touch a spike, the spread is theirs. The others then still crowd within the
  /// input's usual spread, which is not so for louder noise, and they lie scattered among the rest,
  /// which is not so at the edge of a rough place.
  [[nodiscard]] bool is_crowded() const {
    const auto is_loud = [&](double spread) { return spread > 2.2 * usual_; };
    // One rough place, such as a peak, does not speak for a block.
    if (3 * std::ranges::count_if(spreads_, is_loud) <
        std::ranges::count_if(spreads_, [](double spread) { return spread > 0; }))
      return false;
    double all = 0;
    double near = 0;
    double further = 0;
    double in_pairs = 0;
    std::array<double, 2> votes = {};  // of the cells, against and for
    for (std::size_t k = 0; k < spreads_.size(); ++k) {
      if (!is_loud(spreads_[k])) continue;
      const double lead = near - further;
      each_link(k / directions_, static_cast<int>(k % directions_),
                [&](Node i, int slot, double size) {
                  ++all;
                  if (size > 3 * usual_ || is_flat(i, slot)) return;
                  ++(size > 1.5 * usual_ ? further : near);
                  if (size > 1.5 * usual_) return;
                  Node beyond = i;  // three links on, so that the two share no reading
                  for (int n = 0; n < 3 && beyond != kNoNode; ++n)
                    beyond = mesh_.neighbour(beyond, slot);
                  if (beyond != kNoNode && mesh_.neighbour(beyond, slot) != kNoNode)
                    in_pairs += std::abs(surprise(beyond, slot)) <= 1.5 * usual_ ? 1 : 0;
                });
      if (near - further != lead) ++votes[near - further > lead ? 1 : 0];
    }
    return near > 0.05 * all && near - further > 3 * std::sqrt(near + further) &&
           votes[1] > 2 * votes[0] && in_pairs < 1.6 * near * near / all;
  }

  /// A cell takes the largest spread around it, so that the edge of a rough place is judged as
  /// rough.
  void widen() {
    const std::vector<double> own = spreads_;
    links_.own_.resize(mesh_.cell_nodes.size());
    links_.noisy_.resize(mesh_.cell_nodes.size());
    links_.widest_.resize(mesh_.cell_nodes.size());
    for (std::size_t cell = 0; cell < mesh_.cell_nodes.size(); ++cell) {
      double squares = 0;
      for (int d = 0; d < directions_; ++d) {
        double& spread = spreads_[cell * directions_ + d];
        squares += spread * spread;
        for (const Node other : mesh_.cells_beside[cell])
          spread = std::max(spread, own[Index{other} * directions_ + d]);
        if (spread > 1.5 * links_.floor_) links_.noisy_[cell] = true;
        spread = std::max(spread == 0 ? usual_ : spread, least_);
        links_.widest_[cell] = std::max(links_.widest_[cell], spread);
      }
      links_.own_[cell] = std::sqrt(squares / directions_);
    }
  }

  [[nodiscard]] double spread_of(Node i, int slot) const {
    return spreads_[Index{mesh_.cell_of[i]} * directions_ + (mesh_.is_lattice() ? slot / 2 : 0)];
  }

  void set(Node i, int slot, Link kind) {
    links_.kinds_[mesh_.link(i, slot)] = kind;
    if (mesh_.is_lattice()) links_.kinds_[mesh_.link(mesh_.neighbour(i, slot), slot ^ 1)] = kind;
  }

  void classify() {
    const double firm = mesh_.dims == 1 ? kFirmInSeries : kFirm;
    for (std::size_t k = 0; k < spreads_.size(); ++k) {
      const double firm_limit = firm * spreads_[k];
      const double jump_limit = kJump * spreads_[k];
      each_link(
          k / directions_, static_cast<int>(k % directions_), [&](Node i, int slot, double size) {
            if (size > jump_limit) jumps_.emplace_back(i, slot);
            set(i, slot,
                size > jump_limit ? Link::jump : (size > firm_limit ? Link::joined : Link::firm));
          });
    }
  }

  /// Two large steps of like size in a row are a ramp, and so is a smaller one that leads up to it.
  void find_ramps() {
    struct Foot {
      Node from, to;
      int slot, next;
    };
    std::vector<Foot> feet;
    for (const auto& jump : jumps_) {
      const auto [i, slot] = jump;
      const double own = surprise(i, slot);
      const double least = std::max(std::abs(own) / kRampRatio, 3 * spread_of(i, slot));
      const Node j = mesh_.neighbour(i, slot);
      for (const bool ahead : {true, false}) {
        const Node to = ahead ? j : i;
        const int next =
            mesh_.is_lattice() ? (ahead ? slot : slot ^ 1) : links_.onward(ahead ? i : j, to);
        if (next < 0 || mesh_.neighbour(to, next) == kNoNode) continue;
        const double sign = ahead ? 1 : -1;
        const double further = sign * surprise(to, next);
        // On a broad peak the predicted slope lags behind, and the steps themselves tell more.
        const double ratio = sign * step(to, next) / step(i, slot);
        const bool alike = links_.kind(to, next) != Link::firm && kRampRatio * ratio >= 1;
        const bool smaller = further * own > 0 && std::abs(further) >= least;
        if ((alike && ratio <= kRampRatio) || (smaller && further / own <= kRampRatio)) {
          set(i, slot, Link::ramp);
        } else if (alike || smaller) {
          feet.push_back({i, to, slot, next});
        }
      }
    }
    for (int round = 0; round < 2; ++round) {
      for (const Foot& foot : feet) {
        if (links_.kind(foot.to, foot.next) == Link::ramp) set(foot.from, foot.slot, Link::ramp);
      }
    }
  }

  /// In a series one ramp ties a whole stretch to the next, and two spikes in a row can make one.
  /// So a run of large steps counts only if it has three or more, and no jump among them.
  void prune_ramps() {
    for (Node first = 0, last = 0; first < mesh_.size(); first = last + 1) {
      bool smooth = true;
      for (last = first; links_.kind(last, 1) >= Link::ramp; last = mesh_.neighbour(last, 1))
        smooth = smooth && links_.kind(last, 1) == Link::ramp;
      if (smooth && last - first >= 3) continue;
      for (Node i = first; i != last; i = mesh_.neighbour(i, 1)) set(i, 1, Link::jump);
    }
  }

  void find_bridges() {
    for (Node i = 0; i < mesh_.size(); ++i) {
      if (links_.kind(i, 1) <= Link::firm) continue;
      const auto predicted_at = [&](Node k) { return step(k, 1) - surprise(k, 1); };
      double predicted = predicted_at(i);
      Node j = mesh_.neighbour(i, 1);
      for (int across = 1; across <= 3 && mesh_.neighbour(j, 1) != kNoNode; ++across) {
        predicted += predicted_at(j);
        const bool is_tied = links_.kind(j, 1) == Link::firm;
        j = mesh_.neighbour(j, 1);
        const double rise = mesh_.values[j] - mesh_.values[i];
        // Spikes spoil the predicted slope, so a pair that is level across them is joined too. But
        // on a slope, any spike is level with some reading further on.
        const double limit = kFirmInSeries * spread_of(i, 1);
        if (std::abs(rise - predicted) > limit && (is_tied || std::abs(rise) > limit)) continue;
        links_.bridges.emplace_back(i, j);
        break;
      }
    }
  }

  Links& links_;
  const Mesh& mesh_;
  std::vector<double> surprises_;
  /// How many of a reading's neighbours have its value.
  enum Repeats : std::uint8_t { kNone, kSome, kAll };
  std::vector<Repeats> repeats_;
  int directions_;  // a lattice may be rougher along one axis, so each has its own spread
  double usual_;    // the spread that the input's noise gives
  double least_;
  std::vector<double> spreads_;  // [cell][direction]
  std::vector<double> sizes_;
  std::vector<std::pair<Node, int>> jumps_;
};

Links::Links(const Mesh& mesh, const NoiseLevel& level)
    : is_crowded(level.spikes >= kCrowd),
      mesh_(mesh),
      // A step has the noise of two readings, and on a lattice that of its predicted slope too.
      gain_(mesh.is_lattice() ? 1.7 : 1.4),
      // Readings that are two steps of a logger apart are still joined.
      floor_(std::max(0.55 * level.step, 1e-150)),
      kinds_(mesh.neighbours.size(), Link::none) {
  Builder(*this, level).run();
}

double Links::tolerance(Node i) const { return kJump * widest_[mesh_.cell_of[i]]; }

int Links::onward(Node from, Node to) const {
  if (mesh_.is_lattice()) {
    int slot = 0;
    while (mesh_.neighbour(from, slot) != to) ++slot;
    return mesh_.neighbour(to, slot) != kNoNode ? slot : -1;
  }
  const Point at = mesh_.place(to);
  const Plane ahead{.gradient = offset_between(mesh_.place(from), at)};
  int best = -1;
  double best_cosine = 0.5;
  for (int slot = 0; slot < mesh_.slots && mesh_.neighbour(to, slot) != kNoNode; ++slot) {
    const Plane next{.gradient = offset_between(at, mesh_.place(mesh_.neighbour(to, slot)))};
    const double lengths = std::sqrt(ahead.rise(ahead.gradient) * next.rise(next.gradient));
    if (ahead.rise(next.gradient) <= best_cosine * lengths) continue;
    best = slot;
    best_cosine = ahead.rise(next.gradient) / lengths;
  }
  return best;
}

}  // namespace tilefit::detail
