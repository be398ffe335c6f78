#include "src/judge/verdict.h"

#include <algorithm>

namespace tilefit::detail {
namespace {

class Jury {
 public:
  Jury(const Settings& settings, const PatchSet& set, Screen& screen, BlockFit& fit)
      : settings_(settings),
        set_(set),
        screen_(screen),
        mesh_(screen.mesh),
        standings_(screen.standings),
        fit_(fit),
        residuals_(mesh_.size(), kNan) {}

  std::vector<bool> run() {
    trust_the_kept();
    std::vector<bool> plain;
    std::vector<Nominee> nominees;
    for (std::size_t p = 0; p < set_.patches.size(); ++p) {
      const std::optional<double> noise = noise_of(p);
      plain.push_back(noise.has_value());
      for (const Index i : fit_.members(p)) {
        if (is_rejected(i) && is_nominated(mesh_.core[i])) nominees.push_back({i, noise});
      }
    }
    // A plain patch sees smaller faults than the links do, and those must not be witnesses.
    for (Nominee& nominee : nominees) {
      const Node node = mesh_.core[nominee.reading];
      residuals_[node] = fit_.residual(nominee.reading);
      if (screen_.is_structure(node, residuals_[node])) nominee.noise.reset();
      if (nominee.noise) standings_[node] = Standing::suspect;
    }
    std::erase_if(nominees, [&](const Nominee& nominee) { return !is_faulty(nominee); });
    for (const Nominee& nominee : nominees)
      standings_[mesh_.core[nominee.reading]] = Standing::convicted;
    for (Index i = 0; i < fit_.readings.size(); ++i) {
      if (!is_rejected(i)) continue;
      const bool convicted = standings_[mesh_.core[i]] == Standing::convicted;
      fit_.flags[i] = convicted ? Flag::faulty : Flag::unjudged;
    }
    return plain;
  }

 private:
  struct Nominee {
    Index reading;
    std::optional<double> noise;  // of its patch, if that is plain
  };

  [[nodiscard]] bool is_rejected(Index i) const {
    return fit_.flags[i] == Flag::faulty || fit_.flags[i] == Flag::unjudged;
  }

  /// A larger piece that is still a suspect has had its hearing as a whole.
  [[nodiscard]] bool is_nominated(Node node) const {
    return standings_[node] == Standing::trusted ||
           (standings_[node] == Standing::suspect && screen_.is_lone(node));
  }

  /// Where the links found no field, as in a small sea or among many spikes, the fit has.
  void trust_the_kept() {
    std::vector<bool> has_kept(mesh_.size());
    bool any_suspect = false;
    for (Index i = 0; i < fit_.readings.size(); ++i) {
      const Node node = mesh_.core[i];
      any_suspect = any_suspect || standings_[node] == Standing::suspect;
      if (fit_.flags[i] != Flag::kept) continue;
      if (standings_[node] == Standing::suspect) has_kept[screen_.pieces[node]] = true;
      standings_[node] = Standing::trusted;
      residuals_[node] = fit_.residual(i);
    }
    if (!any_suspect) return;
    for (Node node = 0; node < mesh_.size(); ++node) {
      if (standings_[node] == Standing::suspect && has_kept[screen_.pieces[node]])
        standings_[node] = Standing::trusted;
    }
    screen_.try_suspects();
  }

  /// The root mean square of a plain patch's residuals.
  [[nodiscard]] std::optional<double> noise_of(std::size_t p) const {
    const PatchData& patch = set_.patches[p];
    if (!patch.fitted()) return {};
    const double unit = Evaluator(fit_.space, set_, patch).threshold();
    double count = 0;
    double squares = 0;
    double pairs = 0;
    double together = 0;
    for (const Index i : fit_.members(p)) {
      if (fit_.flags[i] != Flag::kept) continue;
      const Node node = mesh_.core[i];
      const double own = residuals_[node] / unit;
      ++count;
      squares += own * own;
      for (int slot = 0; slot < 2 * mesh_.dims; slot += 2) {
        const Node other = mesh_.neighbour(node, slot);
        if (other == kNoNode || !(std::abs(residuals_[other]) <= unit)) continue;
        ++pairs;
        together += own * residuals_[other] / unit;
      }
    }
    if (count == 0) return {};
    const double variance = squares / count;
    // What neighbours' residuals share is the patch's own error. It must be small beside delta, and
    // beside the noise too unless the user has said that delta bounds the noise.
    const double shared = pairs > 0 ? together / pairs - 2 * variance / std::sqrt(pairs) : 0;
    const NoiseLevel& level = screen_.rules.level;
    const bool hard_edge = patch.delta == level.delta && level.delta < 3 * level.sigma;
    const double rms = std::sqrt(variance);
    const bool plain = settings_.options.delta
                           ? shared <= std::max(variance / 3, 0.01)
                           : shared <= variance / 4 && rms <= (hard_edge ? 0.6 : 1 / 3.7);
    return plain ? std::optional(rms * unit) : std::nullopt;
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

  bool is_faulty(const Nominee& nominee) {
    const Node node = mesh_.core[nominee.reading];
    const Testimony testimony = screen_.witnesses.hear(node);
    if (!testimony.given || !nominee.noise) return testimony.accuses();
    // The witnesses may side with the reading against the patch: it is the corner of another level.
    const double against_patch = std::abs(testimony.expected - fit_.fitted[nominee.reading]);
    const double against_reading = std::abs(testimony.expected - mesh_.values[node]);
    return testimony.accuses() ||
           (against_patch <= std::max(against_reading, 2 * testimony.scatter) &&
            !has_shoulders(node, *nominee.noise));
  }

  const Settings& settings_;
  const PatchSet& set_;
  Screen& screen_;
  const Mesh& mesh_;
  std::vector<Standing>& standings_;
  BlockFit& fit_;
  std::vector<double> residuals_;  // [node], of kept readings and nominees
};

}  // namespace

std::vector<bool> give_verdicts(const Settings& settings, const PatchSet& set, Screen& screen,
                                BlockFit& fit) {
  return Jury(settings, set, screen, fit).run();
}

}  // namespace tilefit::detail
