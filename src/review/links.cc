#include "src/review/links.h"

#include <algorithm>

#include "src/review/plane.h"
#include "src/review/slopes.h"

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
/// Fewer links say too little of a cell's spread.
constexpr double kFewestLinks = 8;

}  // namespace

class Links::Builder {
 public:
  Builder(Links& links, const NoiseLevel& level)
      : links_(links),
        mesh_(links.mesh_),
        slopes_(mesh_),
        directions_(mesh_.is_lattice() ? mesh_.dims : 1),
        usual_(std::max(level.sigma * links.gain_, links.floor_)),
        least_(level.least_jump / kJump),
        spreads_(mesh_.cell_nodes.size() * directions_) {}

  void run() {
    for (std::size_t k = 0; k < spreads_.size(); ++k)
      spreads_[k] = measure(mesh_.cell_nodes[k / directions_], static_cast<int>(k % directions_));
    if (is_crowded()) {
      for (double& spread : spreads_) spread = std::min(spread, usual_);
    }
    widen();
    classify();
    find_ramps();
    if (mesh_.dims == 1) find_bridges();
  }

 private:
  /// Calls visit(slot) for a reading's links in one direction; on a lattice, only the forward one.
  template <class Visit>
  void each_link(Node i, int direction, Visit visit) const {
    const int first = mesh_.is_lattice() ? 2 * direction + 1 : 0;
    const int stop = mesh_.is_lattice() ? first + 1 : mesh_.slots;
    for (int slot = first; slot < stop && mesh_.neighbour(i, slot) != kNoNode; ++slot) visit(slot);
  }

  /// Whether a link lies within a run of one value, where it says nothing of the noise.
  [[nodiscard]] bool is_flat(Node i, int slot) const {
    const Node j = mesh_.neighbour(i, slot);
    const auto same = [&](Node k) { return k == kNoNode || mesh_.values[k] == mesh_.values[i]; };
    return same(j) && std::ranges::all_of(mesh_.around(i), same) &&
           std::ranges::all_of(mesh_.around(j), same);
  }

  /// The root mean square of the surprises that are not far beyond their median; 0 if too few.
  double measure(const std::vector<Node>& nodes, int direction) {
    sizes_.clear();
    double flat = 0;
    for (const Node i : nodes) {
      each_link(i, direction, [&](int slot) {
        const bool skipped = is_flat(i, slot);
        flat += skipped ? 1 : 0;
        sizes_.push_back(skipped ? 0 : std::abs(slopes_.surprise(i, slot)));
      });
    }
    if (std::ssize(sizes_) - flat < kFewestLinks) return 0;
    const auto middle = sizes_.begin() + std::ssize(sizes_) / 2;
    std::nth_element(sizes_.begin(), middle, sizes_.end());
    double spread = std::max(1.4826 * *middle, links_.floor_);
    for (int round = 0; round < 2; ++round) {
      double count = -flat;
      double squares = 0;
      for (const double size : sizes_) {
        const bool near = size <= 3.5 * spread;
        count += near ? 1 : 0;
        squares += near ? size * size : 0;
      }
      if (count < kFewestLinks) return 0;
      spread = std::max(std::sqrt(squares / count), links_.floor_);
    }
    return spread;
  }

  /// Where a quarter of the readings or more are spikes, most links touch one, and the spread is
  /// theirs. The others then still crowd within the input's usual spread, which is not so for
  /// louder noise, and they lie scattered among the rest, which is not so at the edge of a rough
  /// place.
  [[nodiscard]] bool is_crowded() const {
    const auto size_of = [&](Node i, int slot) {
      return i == kNoNode || mesh_.neighbour(i, slot) == kNoNode || is_flat(i, slot)
                 ? HUGE_VAL
                 : std::abs(slopes_.surprise(i, slot)) / (1.5 * usual_);
    };
    double all = 0;
    double near = 0;
    double further = 0;
    double in_pairs = 0;
    for (std::size_t k = 0; k < spreads_.size(); ++k) {
      if (spreads_[k] <= 2.2 * usual_) continue;
      for (const Node i : mesh_.cell_nodes[k / directions_]) {
        each_link(i, static_cast<int>(k % directions_), [&](int slot) {
          const double size = size_of(i, slot);
          ++all;
          further += size > 1 && size <= 2 ? 1 : 0;
          if (size > 1) return;
          ++near;
          Node beyond = i;  // three links on, so that the two share no reading
          for (int step = 0; step < 3 && beyond != kNoNode; ++step)
            beyond = mesh_.neighbour(beyond, slot);
          in_pairs += size_of(beyond, slot) <= 1 ? 1 : 0;
        });
      }
    }
    return near > 0.08 * all && 0.7 * near - further > 2 * std::sqrt(near + further) &&
           in_pairs < 1.6 * near * near / all;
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
    for (Node i = 0; i < mesh_.size(); ++i) {
      for (int d = 0; d < directions_; ++d) {
        each_link(i, d, [&](int slot) {
          const double size = std::abs(slopes_.surprise(i, slot));
          const double spread = spread_of(i, slot);
          if (size > kJump * spread) jumps_.emplace_back(i, slot);
          set(i, slot,
              size <= firm * spread ? Link::firm
                                    : (size <= kJump * spread ? Link::joined : Link::jump));
        });
      }
    }
  }

  /// Two large steps of like size in a row are a ramp, and so is a smaller one that leads up to it.
  void find_ramps() {
    for (int round = 0; round < 3; ++round) {
      std::vector<std::pair<Node, int>> found;
      for (const auto& [i, slot] : jumps_) {
        if (links_.kind(i, slot) != Link::jump) continue;
        const double own = slopes_.surprise(i, slot);
        const double least = std::max(std::abs(own) / kRampRatio, 3 * spread_of(i, slot));
        const auto continues = [&, own = own](Node from, Node to, double sign) {
          const int next = links_.onward(from, to);
          if (next < 0) return false;
          const double step = slopes_.surprise(to, next) * (own > 0 ? sign : -sign);
          return step >= least &&
                 (step <= kRampRatio * std::abs(own) || links_.kind(to, next) == Link::ramp);
        };
        const Node j = mesh_.neighbour(i, slot);
        if (continues(i, j, 1) || continues(j, i, -1)) found.emplace_back(i, slot);
      }
      if (found.empty()) break;
      for (const auto& [i, slot] : found) set(i, slot, Link::ramp);
    }
  }

  void find_bridges() {
    for (Node i = 0; i < mesh_.size(); ++i) {
      if (links_.kind(i, 1) <= Link::firm) continue;
      double predicted = slopes_.predicted(i, 1);
      Node j = mesh_.neighbour(i, 1);
      for (int across = 1; across <= 3 && mesh_.neighbour(j, 1) != kNoNode; ++across) {
        predicted += slopes_.predicted(j, 1);
        j = mesh_.neighbour(j, 1);
        const double step = mesh_.values[j] - mesh_.values[i];
        if (step != 0 && std::abs(step - predicted) > kFirmInSeries * spread_of(i, 1)) continue;
        links_.bridges.emplace_back(i, j);
        break;
      }
    }
  }

  Links& links_;
  const Mesh& mesh_;
  Slopes slopes_;
  int directions_;  // a lattice may be rougher along one axis, so each has its own spread
  double usual_;    // the spread that the input's noise gives
  double least_;
  std::vector<double> spreads_;  // [cell][direction]
  std::vector<double> sizes_;
  std::vector<std::pair<Node, int>> jumps_;
};

Links::Links(const Mesh& mesh, const NoiseLevel& level)
    : mesh_(mesh),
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
