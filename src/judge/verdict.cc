#include "src/judge/verdict.h"

#include <algorithm>

namespace tilefit::detail {
namespace {

/// Over the residuals that are not NaN, in `unit`: their squares, their fourth powers, their pairs
/// with a neighbour's that is within `unit`, and the products of those.
TILEFIT_WIDE std::array<double, 4> sum_powers(const Mesh& mesh, const double* residuals,
                                              std::span<const Stretch> stretches, double unit) {
  const double per_unit = 1 / unit;
  Four squares = {};
  Four fourths = {};
  Four pairs = {};
  Four together = {};
  for (const Stretch& stretch : stretches) {
    const Node first = mesh.core[stretch.first];
    for_each_four(stretch.count, [&](auto at) {
      const Four own = at(residuals + first) * per_unit;
      const Four square = own * own >= 0 ? own * own : Four{};
      squares += square;
      fourths += square * square;
    });
    for (int slot = 0; slot < 2 * mesh.dims; slot += 2) {
      const auto add_pairs = [&](Node from, Index count, Node others) {
        for_each_four(count, [&](auto at) {
          const Four other = at(residuals + others);
          const Four product = (at(residuals + from) * per_unit) * (other * per_unit);
          const auto is_pair = (abs_of(other) <= unit) & (abs_of(product) >= 0);
          pairs += is_pair ? four_of(1) : Four{};
          together += is_pair ? product : Four{};
        });
      };
      // On an even grid, a link is absent only beside a NaN or at the mesh's edge.
      if (mesh.is_regular() && mesh.is_even[slot / 2]) {
        const bool is_last = slot / 2 == mesh.dims - 1;
        const Node skipped = mesh.index(first, slot / 2) > 0 ? 0 : (is_last ? 1 : stretch.count);
        add_pairs(first + skipped, stretch.count - skipped, first + skipped + mesh.offsets[slot]);
        continue;
      }
      for (Node i = first; i < first + stretch.count; ++i) {
        if (mesh.has_link(i, slot)) add_pairs(i, 1, mesh.follow(i, slot));
      }
    }
  }
  return {total(squares), total(fourths), total(pairs), total(together)};
}

class Jury {
 public:
  Jury(const Settings& settings, const PatchSet& set, Screen& screen, BlockFit& fit)
      : settings_(settings),
        set_(set),
        screen_(screen),
        mesh_(screen.mesh),
        standings_(screen.standings),
        fit_(fit) {}

  std::vector<bool> run(bool to_clean) {
    trust_the_kept();
    std::vector<bool> plain;
    std::vector<Nominee> nominees;
    const auto is_open = [&](Index i) {
      return is_rejected(i) && !screen_.is_hidden(mesh_.core[i]);
    };
    for (std::size_t p = 0; p < set_.patches.size(); ++p) {
      const std::span<const std::int32_t> others = fit_.others(p);
      const bool has_open = std::ranges::any_of(others, is_open);
      const std::optional<double> noise =
          has_open || (to_clean && !others.empty()) ? noise_of(p) : std::nullopt;
      plain.push_back(noise.has_value());
      if (!has_open) continue;
      if (noise && is_crowded(p)) convict_small_groups(p);
      for (const Index i : others) {
        if (is_rejected(i) && is_nominated(mesh_.core[i]))
          nominees.push_back({i, set_.patches[p], noise});
      }
    }
    // A plain patch sees smaller faults than the links do, and those must not be witnesses.
    for (Nominee& nominee : nominees) {
      const Node node = mesh_.core[nominee.reading];
      residuals_[node] = fit_.residual(nominee.reading);
      // Among scattered points, a patch can leave out a whole peak and be plain on the rest.
      const bool on_peak =
          !mesh_.is_lattice() && screen_.links.noise_at(node) > nominee.patch.delta;
      if (on_peak || screen_.is_structure(node, residuals_[node])) nominee.noise.reset();
      if (nominee.noise) standings_[node] = Standing::suspect;
    }
    // One fault among its witnesses can hide another, so those that are left are heard once more.
    for (int round = 0; round < 2; ++round) {
      std::vector<Node> faults;
      for (const Nominee& nominee : nominees) {
        const Node node = mesh_.core[nominee.reading];
        if (standings_[node] != Standing::convicted && is_faulty(nominee)) faults.push_back(node);
      }
      if (faults.empty()) break;
      for (const Node node : faults) standings_[node] = Standing::convicted;
    }
    each_rejected([&](Index i) {
      const bool convicted = standings_[mesh_.core[i]] == Standing::convicted;
      fit_.flags[i] = convicted ? Flag::faulty : Flag::unjudged;
    });
    screen_.acquit_the_rest();
    return plain;
  }

 private:
  struct Nominee {
    Index reading;
    const PatchData& patch;
    std::optional<double> noise;  // of its patch, if that is plain
  };

  [[nodiscard]] bool is_rejected(Index i) const {
    return fit_.flags[i] == Flag::faulty || fit_.flags[i] == Flag::unjudged;
  }

  template <class Visit>
  void each_rejected(Visit visit) const {
    for (std::size_t p = 0; p < set_.patches.size(); ++p) {
      for (const Index i : fit_.others(p)) {
        if (is_rejected(i)) visit(i);
      }
    }
  }

  /// A larger piece that is still a suspect has had its hearing as a whole.
  [[nodiscard]] bool is_nominated(Node node) const {
    return standings_[node] == Standing::trusted ||
           (standings_[node] == Standing::suspect && screen_.is_lone(node));
  }

  /// Where the links found no field, as in a small sea or among many spikes, the fit has.
  void trust_the_kept() {
    is_rejected_.resize(mesh_.size());
    each_rejected([&](Index i) { is_rejected_[mesh_.core[i]] = 1; });
    std::vector<Node> kept_pieces;
    bool any_suspect = false;
    const auto is_doubted = [at = standings_.data()](Node i) { return at[i] >= Standing::suspect; };
    for_each_where(0, mesh_.size(), is_doubted, [&](Node node) {
      if (!screen_.is_core(node)) return;
      const bool is_suspect = standings_[node] == Standing::suspect;
      any_suspect = any_suspect || is_suspect;
      if (is_rejected_[node] != 0) return;
      if (is_suspect) kept_pieces.push_back(screen_.pieces[node]);
      standings_[node] = Standing::trusted;
    });
    if (!any_suspect) return;
    std::ranges::sort(kept_pieces);
    for_each_suspect(standings_, [&](Node node) {
      if (std::ranges::binary_search(kept_pieces, screen_.pieces[node]))
        standings_[node] = Standing::trusted;
    });
    screen_.try_suspects();
  }

  void list_residuals() {
    if (!residuals_.empty()) return;
    residuals_.assign(mesh_.size(), kNan);
    for (std::size_t p = 0; p < set_.patches.size(); ++p) {
      for (const Stretch& stretch : fit_.stretches(p)) {
        double* to = &residuals_[mesh_.core[stretch.first]];
        const double* values = &fit_.readings.values()[stretch.first];
        const double* fitted = &fit_.fitted[stretch.first];
        for (Index k = 0; k < stretch.count; ++k) to[k] = values[k] - fitted[k];
      }
    }
    each_rejected([&](Index i) { residuals_[mesh_.core[i]] = kNan; });
  }

  /// The root mean square of a plain patch's residuals.
  [[nodiscard]] std::optional<double> noise_of(std::size_t p) {
    list_residuals();
    const PatchData& patch = set_.patches[p];
    // Between scattered points, a wider delta is as likely a peak's as that of louder noise.
    if (!patch.fitted() || (!mesh_.is_lattice() && patch.delta > 2 * screen_.rules.level.delta))
      return {};
    const double unit = Evaluator(fit_.space, set_, patch).threshold();
    const auto count = static_cast<double>(fit_.kept(p));
    const auto [squares, fourths, pairs, together] =
        sum_powers(mesh_, residuals_.data(), fit_.stretches(p), unit);
    if (count == 0) return {};
    const double variance = squares / count;
    // What neighbours' residuals share is the patch's own error. It must be small beside delta, and
    // beside the noise too unless the user has said that delta bounds the noise.
    const double shared = pairs > 0 ? together / pairs : 0;
    const NoiseLevel& level = screen_.rules.level;
    const bool hard_edge = level.is_tight(patch.delta);
    const double rms = std::sqrt(variance);
    // Noise that is louder in some places has tails that 4.5 deviations do not cover. A normal
    // distribution has a kurtosis of 3, give or take the root of 24 / n.
    const bool is_even = fourths <= (3.2 + 3 * std::sqrt(24 / count)) * squares * variance;
    const bool plain = settings_.options.delta ? shared <= std::max(variance / 3, 0.01)
                                               : shared <= variance / 4 && is_even &&
                                                     rms <= (hard_edge ? 0.6 : 1 / 3.7);
    return plain ? std::optional(rms * unit) : std::nullopt;
  }

  [[nodiscard]] bool is_kept(Node node) const {
    return standings_[node] == Standing::trusted && is_rejected_[node] == 0;
  }

  /// Whether one reading in twenty of a patch is rejected and stands by itself among kept ones, and
  /// the rejected meet hardly more often than by chance, which is not so around a peak.
  [[nodiscard]] bool is_crowded(std::size_t p) const {
    double alone = 0;
    double rejected = 0;
    std::array<double, 2> beside = {};  // their neighbours: kept ones, and others
    if (20 * std::ssize(fit_.others(p)) < fit_.kept(p)) return false;
    for (const Index i : fit_.others(p)) {
      if (!is_rejected(i)) continue;
      const double lead = beside[0] - beside[1];
      for (const Node j : mesh_.around(mesh_.core[i])) {
        if (j != kNoNode) ++beside[is_kept(j) ? 0 : 1];
      }
      ++rejected;
      alone += beside[0] - beside[1] > lead ? 1 : 0;
    }
    const double present = static_cast<double>(fit_.kept(p)) + rejected;
    return alone >= 4 && 20 * alone >= present &&
           beside[1] / (beside[0] + beside[1]) <= rejected / present + 0.2;
  }

  /// A reading's neighbours. A series has no way round a spike, so there it is three on each side.
  [[nodiscard]] std::vector<Node> near(Node node) const {
    const Around around = mesh_.around(node);
    std::vector<Node> found(around.begin(), around.end());
    for (int k = 0; mesh_.dims == 1 && k < 4; ++k)
      found.push_back(found[k] == kNoNode ? kNoNode : mesh_.neighbour(found[k], k % 2));
    return found;
  }

  /// Among so many spikes, a few that meet are chance, whatever shape they make. Only what is level
  /// with more than a few others, or with a kept reading, can be the field.
  void convict_small_groups(std::size_t p) {
    constexpr Index kFew = 6;
    std::vector<Node> group;
    for (const Index i : fit_.others(p)) {
      if (!is_rejected(i) || screen_.is_hidden(mesh_.core[i])) continue;
      bool tied = false;
      group.assign(1, mesh_.core[i]);
      for (std::size_t k = 0; k < group.size() && !tied; ++k) {
        for (const Node j : near(group[k])) {
          if (j == kNoNode ||
              std::abs(mesh_.values[j] - mesh_.values[group[k]]) > set_.patches[p].delta ||
              std::ranges::find(group, j) != group.end())
            continue;
          group.push_back(j);
          tied = tied || std::ssize(group) > kFew || is_kept(j);
        }
      }
      if (!tied) standings_[mesh_.core[i]] = Standing::convicted;
    }
  }

  /// Whether the nearest witnesses' residuals lean the reading's way, as around a faint peak.
  [[nodiscard]] bool has_shoulders(Node node, double noise) const {
    const std::span<const Witness> witnesses = screen_.witnesses.last();
    double count = 0;
    double sum = 0;
    for (const Witness& witness : witnesses) {
      if (witness.ring > witnesses.front().ring || std::isnan(residuals_[witness.node])) continue;
      ++count;
      sum += residuals_[witness.node];
    }
    const double lean = residuals_[node] > 0 ? sum : -sum;
    return lean > 3.5 * noise * std::sqrt(count) && 8 * lean > count * std::abs(residuals_[node]);
  }

  /// Whether the witnesses miss their patch by so much themselves that the reading does not stand
  /// out.
  [[nodiscard]] bool is_in_rough_spot(Node node, double noise) const {
    double count = 0;
    double squares = 0;
    for (const Witness& witness : screen_.witnesses.last()) {
      if (std::isnan(residuals_[witness.node])) continue;
      ++count;
      squares += std::pow(residuals_[witness.node] / residuals_[node], 2);
    }
    // Less is enough where the links say so too.
    const double needed = screen_.links.noise_at(node) > 1.4 * noise ? kDeviationsInDelta : kInLine;
    return needed * needed * squares > count;
  }

  bool is_faulty(const Nominee& nominee) {
    const Node node = mesh_.core[nominee.reading];
    // Faults can inflate the links' spread, but not the delta of a patch that keeps its readings.
    const double most_noise = nominee.patch.delta / (settings_.options.delta ? 2 : 4) + 1e-150;
    const Testimony testimony =
        screen_.witnesses.hear(node, nominee.patch.fitted() ? most_noise : HUGE_VAL);
    if (testimony.accuses()) return true;
    if (!testimony.given || !nominee.noise || has_shoulders(node, *nominee.noise)) return false;
    if (!settings_.options.delta && !screen_.rules.level.is_tight(nominee.patch.delta) &&
        is_in_rough_spot(node, *nominee.noise))
      return false;
    // The witnesses may side with the reading against the patch: it is the corner of another level.
    const double against_patch = std::abs(testimony.expected - fit_.fitted[nominee.reading]);
    const double against_reading = std::abs(testimony.expected - mesh_.values[node]);
    return against_patch <= std::max(against_reading, 2 * testimony.scatter) &&
           2 * against_reading > std::abs(residuals_[node]);
  }

  const Settings& settings_;
  const PatchSet& set_;
  Screen& screen_;
  const Mesh& mesh_;
  std::vector<Standing>& standings_;
  BlockFit& fit_;
  std::vector<double> residuals_;          // [node], of kept readings and nominees
  std::vector<std::uint8_t> is_rejected_;  // [node]
};

}  // namespace

std::vector<bool> give_verdicts(const Settings& settings, const PatchSet& set, Screen& screen,
                                BlockFit& fit, bool to_clean) {
  return Jury(settings, set, screen, fit).run(to_clean);
}

}  // namespace tilefit::detail
