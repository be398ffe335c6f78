#include "src/judge/cleaning.h"

#include <algorithm>

#include "src/review/repair.h"

namespace tilefit::detail {
namespace {

class Cleaner {
 public:
  Cleaner(const Settings& settings, const PatchSet& set, BlockFit& fit, Screen* screen)
      : settings_(settings), set_(set), fit_(fit), screen_(screen) {
    if (screen != nullptr) repairer_.emplace(*screen);
  }

  /// Replaces the faults of one patch. `by_patch`: its own values may serve.
  void repair(std::size_t p, bool by_patch, std::span<double> cleaned) {
    const PatchData& patch = set_.patches[p];
    const bool beside_step = !settings_.reviewed() && screen_ != nullptr && spans_step(p);
    std::optional<Evaluator> evaluator;
    if (patch.fitted() && by_patch && !beside_step) evaluator.emplace(fit_.space, set_, patch);
    for (const Index i : fit_.others(p)) {
      if (fit_.flags[i] != Flag::faulty) continue;
      // The paper's rule flags the far side of a step, but its neighbours vouch for its value.
      if (beside_step && is_real(i)) continue;
      double value = kNan;
      if (evaluator && patch_serves(*evaluator, patch, i)) {
        value = fit_.fitted[i];
      } else if (settings_.reviewed() || beside_step) {
        value = repairer_->value_at(screen_->mesh.core[i]);
      }
      unrepaired += std::isnan(value) ? 1 : 0;
      cleaned[i] = std::isnan(value) ? settings_.placeholder.value_or(cleaned[i]) : value;
    }
  }

  Index unrepaired = 0;

 private:
  [[nodiscard]] bool is_real(Index i) const {
    const Node node = screen_->mesh.core[i];
    return screen_->is_structure(node, fit_.residual(i)) && !screen_->is_lone(node);
  }

  bool patch_serves(const Evaluator& evaluator, const PatchData& patch, Index i) {
    const double value = fit_.fitted[i];
    if ((patch.has_support || !fit_.space.is_grid()) &&
        !evaluator.supports(fit_.readings.position(i), value, Demand::determined))
      return false;
    if (!settings_.reviewed()) return true;
    // Not from the other side of a step, and not from a patch that is only good on average.
    const Testimony testimony = screen_->witnesses.hear(screen_->mesh.core[i]);
    return testimony.given &&
           std::abs(value - testimony.expected) <= std::max(patch.delta / 2, 2 * testimony.scatter);
  }

  /// Whether some of a patch's faults are part of the field. They are not if they end in a jump at
  /// the patch's border, as the field would go on there.
  bool spans_step(std::size_t p) {
    const Mesh& mesh = screen_->mesh;
    is_inside_.resize(mesh.size());
    fit_.each_member(p, [&](Index i) { is_inside_[mesh.core[i]] = true; });
    bool any = false;
    int going_on = 0;  // links out of the patch with no jump, less the others
    for (const Index i : fit_.others(p)) {
      if (fit_.flags[i] != Flag::faulty || !is_real(i)) continue;
      any = true;
      for (int slot = 0; slot < mesh.slots; ++slot) {
        const Node other = mesh.neighbour(mesh.core[i], slot);
        if (other != kNoNode && !is_inside_[other] &&
            screen_->standings[other] == Standing::trusted)
          going_on += screen_->links.kind(mesh.core[i], slot) == Link::jump ? -1 : 1;
      }
    }
    fit_.each_member(p, [&](Index i) { is_inside_[mesh.core[i]] = false; });
    return any && going_on >= 0;
  }

  const Settings& settings_;
  const PatchSet& set_;
  BlockFit& fit_;
  Screen* screen_;
  std::optional<Repairer> repairer_;
  std::vector<bool> is_inside_;  // [node], of the patch in hand
};

/// Takes out the fitted values that no kept reading supports, and fills the gaps that they do.
void guard_values(const Settings& settings, const PatchSet& set, std::size_t p, BlockFit& fit,
                  std::span<double> cleaned) {
  const PatchData& patch = set.patches[p];
  if (!patch.fitted()) return;
  const Evaluator evaluator(fit.space, set, patch);
  const bool anywhere = fit.space.is_grid() && !patch.has_support;
  for (const Index i : fit.others(p)) {
    const InGap there =
        fill_gap(evaluator, anywhere ? Point{} : fit.readings.position(i), fit.fitted[i],
                 fit.readings.as_given(i), settings.options.fill_gaps);
    // A stuck reading that happens to lie on the patch must not look kept.
    fit.fitted[i] = std::abs(fit.residual(i)) <= patch.delta ? kNan : there.fitted;
    if (fit.flags[i] == Flag::missing && !cleaned.empty()) cleaned[i] = there.cleaned;
  }
}

}  // namespace

bool may_hide_steps(const Settings& settings, const BlockFit& fit, const PatchSet& set) {
  if (settings.options.tiling.kind == Tiling::Kind::whole || settings.variables() == 0)
    return false;
  for (std::size_t p = 0; p < set.patches.size(); ++p) {
    Index faults = 0;
    Index alike = 0;
    double last = kNan;
    for (const Index i : fit.others(p)) {
      if (fit.flags[i] != Flag::faulty) continue;
      ++faults;
      alike += std::abs(fit.residual(i) - last) <= 4 * set.patches[p].delta ? 1 : 0;
      last = fit.residual(i);
    }
    // In a series, the far side may be one reading at the end of a tile.
    if (settings.variables() == 1 ? faults > 0 : alike >= 3 && 2 * alike >= faults) return true;
  }
  return false;
}

Index publish_block(const Settings& settings, const PatchSet& set, BlockFit& fit, Screen* screen,
                    const std::vector<bool>& plain, Field& field, const Region& block) {
  const Outputs& wanted = field.outputs();
  const Index count = fit.readings.size();
  std::vector<double> cleaned(wanted.cleaned.empty() ? 0 : count);
  std::vector<double> deltas(wanted.deltas.empty() ? 0 : count);
  for (Index i = 0; i < std::ssize(cleaned); ++i) cleaned[i] = fit.readings.as_given(i);
  Cleaner cleaner(settings, set, fit, screen);
  for (std::size_t p = 0; field.wants_values() && p < set.patches.size(); ++p) {
    if (!cleaned.empty()) cleaner.repair(p, plain.empty() || plain[p], cleaned);
    guard_values(settings, set, p, fit, cleaned);
    if (deltas.empty()) continue;
    fit.each_member(p, [&](Index i) {
      deltas[i] = fit.flags[i] == Flag::missing ? kNan : set.patches[p].delta;
    });
  }
  field.publish(block, {fit.flags, fit.fitted, cleaned, deltas});
  return cleaner.unrepaired;
}

}  // namespace tilefit::detail
