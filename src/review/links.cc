#include "src/review/links.h"

#include <algorithm>
#include <memory>

#include "src/geometry/plane.h"
#include "src/review/spreads.h"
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

TILEFIT_WIDE void classify_links(const double* surprises, const double* spreads, Index count,
                                 double firm, Link* __restrict kinds) {
  for (Index i = 0; i < count; ++i) {
    const double size = std::abs(surprises[i]);
    const int kind = (size >= 0 ? 1 : 0) + (size > firm * spreads[i] ? 1 : 0) +
                     (size > kJump * spreads[i] ? 2 : 0);
    kinds[i] = static_cast<Link>(kind);
  }
}

}  // namespace

class Links::Builder {
 public:
  Builder(Links& links, const NoiseLevel& level)
      : links_(links),
        mesh_(links.mesh_),
        surprises_(std::make_unique_for_overwrite<double[]>(mesh_.links())),
        directions_(directions_of(mesh_)),
        usual_(std::max(level.sigma * links.gain_, links.floor_)),
        least_(level.least_jump / kJump) {}

  void run() {
    find_surprises(mesh_, surprises_.get());
    spreads_ = measure_spreads(mesh_, surprises_.get(), usual_, links_.floor_);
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
    return mesh_.values[mesh_.follow(i, slot)] - mesh_.values[i];
  }
  [[nodiscard]] double surprise(Node i, int slot) const {
    const double forward = surprises_[mesh_.link(i, slot)];
    return mesh_.is_lattice() && slot % 2 == 0 ? -forward : forward;
  }

  /// Calls visit(node, slot, size of the surprise) for a cell's links in one direction; on a
  /// lattice, only the forward ones.
  template <class Visit>
  void each_link(std::size_t cell, int direction, Visit visit) const {
    const int first = mesh_.is_lattice() ? 2 * direction + 1 : 0;
    const int stop = mesh_.is_lattice() ? first + 1 : mesh_.slots;
    for (const NodeRun& run : mesh_.runs_of(static_cast<Node>(cell))) {
      for (Node i = run.first; i < run.first + run.count; ++i) {
        for (int slot = first; slot < stop && mesh_.has_link(i, slot); ++slot)
          visit(i, slot, std::abs(surprises_[mesh_.link(i, slot)]));
      }
    }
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
                  if (size > 3 * usual_ || is_flat(mesh_, i, mesh_.follow(i, slot))) return;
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
    for (const auto& [a, b] : mesh_.touching_cells) {
      for (int d = 0; d < directions_; ++d) {
        const Index here = Index{a} * directions_ + d;
        const Index there = Index{b} * directions_ + d;
        spreads_[here] = std::max(spreads_[here], own[there]);
        spreads_[there] = std::max(spreads_[there], own[here]);
      }
    }
    links_.own_.resize(mesh_.cells());
    links_.logs_.resize(mesh_.cells());
    links_.noisy_.resize(mesh_.cells());
    links_.widest_.resize(mesh_.cells());
    for (Index cell = 0; cell < mesh_.cells(); ++cell) {
      double squares = 0;
      for (Index k = cell * directions_; k < (cell + 1) * directions_; ++k) {
        double& spread = spreads_[k];
        squares += own[k] * own[k];
        if (spread > 1.5 * links_.floor_) links_.noisy_[cell] = true;
        spread = std::max(spread == 0 ? usual_ : spread, least_);
        links_.widest_[cell] = std::max(links_.widest_[cell], spread);
      }
      links_.own_[cell] = std::sqrt(squares / directions_);
      links_.logs_[cell] = squares > 0 ? std::log(links_.own_[cell] / links_.gain_) : kNan;
    }
  }

  [[nodiscard]] double spread_of(Node i, int slot) const {
    return spreads_[Index{mesh_.cell_of[i]} * directions_ + (mesh_.is_lattice() ? slot / 2 : 0)];
  }

  void set(Node i, int slot, Link kind) { links_.kinds_[mesh_.link(i, slot)] = kind; }

  void classify() {
    constexpr Index kAtOnce = 1024;
    const double firm = mesh_.dims == 1 ? kFirmInSeries : kFirm;
    const Index each = mesh_.is_lattice() ? 1 : mesh_.slots;
    std::vector<double> spreads(kAtOnce * each);
    for (int d = 0; d < directions_; ++d) {
      for (Index first = 0; first < mesh_.size(); first += kAtOnce) {
        const Index count = std::min(kAtOnce, mesh_.size() - first);
        const auto spread = [&](Index k) {
          return spreads_[Index{mesh_.cell_of[first + k]} * directions_ + d];
        };
        for (Index k = 0; each == 1 && k < count; ++k) spreads[k] = spread(k);
        for (Index k = 0; each > 1 && k < count; ++k)
          std::fill_n(&spreads[k * each], each, spread(k));
        const Index link = Index{d} * mesh_.size() + first * each;
        classify_links(&surprises_[link], spreads.data(), count * each, firm, &links_.kinds_[link]);
      }
    }
  }

  /// Calls visit(node, slot) for each jump that may be part of a ramp. On a regular lattice, that
  /// leaves out at once those with nothing but firm links and steps back in line with them.
  template <class Visit>
  void each_steep_link(Visit visit) const {
    const Link* kinds = links_.kinds_.data();
    for (int d = 0; d < directions_; ++d) {
      const Index start = Index{d} * mesh_.size();
      const Index count = mesh_.links() / directions_;
      const Index stride = mesh_.strides[d];
      const double* values = mesh_.values.data();
      const auto goes_on = [&](Index i, Index j) {
        const bool same_step =
            (values[i + stride] - values[i]) * (values[j + stride] - values[j]) >= 0;
        const bool same_surprise = surprises_[start + i] * surprises_[start + j] > 0;
        return (kinds[start + j] > Link::firm) & (same_step | same_surprise);
      };
      for_each_where(
          Index{0}, count, [=](Index i) { return kinds[start + i] == Link::jump; },
          [&](Index i) {
            if (!mesh_.is_lattice())
              return visit(static_cast<Node>(i / mesh_.slots), static_cast<int>(i % mesh_.slots));
            if (mesh_.has_skips || i < stride || i + 2 * stride >= count ||
                (goes_on(i, i - stride) | goes_on(i, i + stride)))
              visit(static_cast<Node>(i), 2 * d + 1);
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
    each_steep_link([&](Node i, int slot) {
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
    });
    for (int round = 0; round < 2; ++round) {
      for (const Foot& foot : feet) {
        if (links_.kind(foot.to, foot.next) == Link::ramp) set(foot.from, foot.slot, Link::ramp);
      }
    }
  }

  /// In a series one ramp ties a whole stretch to the next, and two spikes in a row can make one.
  /// So a run of large steps counts only if it has three or more, and no jump among them.
  void prune_ramps() {
    const Link* kinds = links_.kinds_.data();
    Node last = 0;
    const auto is_ramp = [=](Node i) { return kinds[i] == Link::ramp; };
    for_each_where(0, mesh_.size(), is_ramp, [&](Node first) {
      if (first < last) return;
      bool smooth = links_.kind(first, 0) != Link::jump;
      for (last = first; links_.kind(last, 1) >= Link::ramp; last = mesh_.neighbour(last, 1))
        smooth = smooth && links_.kind(last, 1) == Link::ramp;
      if (smooth && last - first >= 3) return;
      for (Node i = first; i != last; i = mesh_.neighbour(i, 1)) set(i, 1, Link::jump);
    });
  }

  void find_bridges() {
    const Link* kinds = links_.kinds_.data();
    const auto is_loose = [=](Node i) { return kinds[i] > Link::firm; };
    for_each_where(0, mesh_.size(), is_loose, [&](Node i) {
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
    });
  }

  Links& links_;
  const Mesh& mesh_;
  std::unique_ptr<double[]> surprises_;
  int directions_;
  double usual_;  // the spread that the input's noise gives
  double least_;
  std::vector<double> spreads_;  // [cell][direction]
};

Links::Links(const Mesh& mesh, const NoiseLevel& level)
    : is_crowded(level.spikes >= kCrowd),
      mesh_(mesh),
      // A step has the noise of two readings, and on a lattice that of its predicted slope too.
      gain_(mesh.is_lattice() ? 1.7 : 1.4),
      // Readings that are two steps of a logger apart are still joined.
      floor_(std::max(0.55 * level.step, 1e-150)),
      kinds_(mesh.links()) {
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
