#include "src/wb_plan.h"

#include <algorithm>

#include <fmt/core.h>

#include "kernels/shared/algorithm1_noise_search.h"
#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

/// In floating point, which cannot overflow into a small number.
double count_vectors(int base, Index terms) {
  return std::pow(static_cast<double>(base), static_cast<double>(terms));
}

double budget_of(const Options& options) {
  return std::min(static_cast<double>(options.budget), std::ldexp(1.0, kIndexBits));
}

/// About the readings of a tile; of the least one, where tiles are automatic.
Index nominal_readings(const Settings& settings) {
  const bool whole = settings.options.tiling.kind == Tiling::Kind::whole;
  return whole && settings.info.grid.shape.empty() ? settings.info.counts.readings
                                                   : product_of(settings.tile);
}

/// The levels that a first fit leaves open for a reading. Its error falls with terms / readings.
int levels_left_open(const Options& options, Index terms, Index readings) {
  if (options.exhaustive) return options.noise_levels;
  const double open = std::ceil(static_cast<double>((options.noise_levels - 1) * terms) /
                                static_cast<double>(std::max<Index>(readings, 1)));
  return static_cast<int>(std::clamp<double>(open, 1, options.noise_levels));
}

class Planner {
 public:
  Planner(const Settings& settings, const BatchView& batch, Effort effort)
      : settings_(settings),
        options_(settings.options),
        batch_(batch),
        terms_(batch.basis.terms),
        plan_(plan_empty_wb(settings)),
        left_(budget_of(options_)),
        brief_(effort != Effort::full),
        tiny_(is_tiny(batch.longest, terms_)) {}

  Cascade run(CodeBook& codes) {
    if (options_.noise_levels == 1) {
      const std::vector<Step>& ladder = codes.ladder(batch_, options_.locator, options_.seed).steps;
      for (const Step& step : ladder) {
        if (!brief_ || step.code.rows <= 128) add(step);
      }
      // A locator needs positions that are spread in every variable; plain interpolation does not.
      add_search({.need = kUndecoded}, 1, tiny_ ? 256 : 64);
    } else if (options_.exhaustive) {
      // Enough subsets that one is free of faults, at the least share of honest readings.
      const double subsets = 12 / std::pow(options_.inliers, terms_);
      add_search({.need = kUndecoded}, options_.noise_levels,
                 static_cast<int>(std::min(subsets, brief_ ? 64 : 1e6)));
    } else {
      add_guided_search();
    }
    add_second_answer();
    return std::move(plan_);
  }

 private:
  void add(Step step) {
    step.in_double = true;
    plan_.steps.insert(plan_.steps.end() - 1, step);
  }

  void add_search(Step step, int base, int subsets) {
    const double vectors = count_vectors(base, terms_);
    step.stage = Stage::kNoiseSearch;
    step.base = base;
    step.stream = stream_;
    step.repeats = static_cast<int>(std::min<double>(subsets, left_ / vectors));
    plan_.params.budget_spent = plan_.params.budget_spent || step.repeats < subsets;
    if (step.repeats == 0) return;
    stream_ += step.repeats;
    left_ -= step.repeats * vectors;
    add(step);
  }

  /// The likeliest vector first, from least squares and then from the minimax fit; then more and
  /// more levels around it.
  void add_guided_search() {
    Cascade first =
        plan_cascade(settings_, batch_.basis, brief_ ? Effort::scout : Effort::full, false, true);
    plan_.starts = std::move(first.starts);
    const Step guided{.need = kUndecoded, .guided = true};
    for (const Step& step : first.steps) {
      if (step.stage == Stage::kEstimate || step.stage == Stage::kSearch) add(step);
      if (step.stage != Stage::kMinimax || step.on_rival) continue;
      add_search(guided, 1, 3);
      add(step);
    }
    add_search(guided, 1, 8);
    const int likely = levels_left_open(options_, terms_, nominal_readings(settings_));
    for (int base = 2; base <= options_.noise_levels; base += std::max(1, base / 3)) {
      const double affordable = (tiny_ ? 0x1p23 : 0x1p21) / count_vectors(base, terms_);
      if (base > likely && affordable < 1) break;
      add_search(guided, base, static_cast<int>(std::clamp(affordable, 2.0, 8.0)));
    }
  }

  /// A second answer would lie mostly on the readings that the first rejects.
  void add_second_answer() {
    const Start* rejected =
        plan_.starts.emplace_back(std::vector<Start>{{.kind = Start::kRejected}}).data();
    const bool spent = plan_.params.budget_spent;
    left_ = std::max(left_, 3.0);  // a tie must not pass unseen for want of three vectors
    for (int i = 0; i < (options_.noise_levels > 1 ? 3 : 1); ++i) {
      add({.stage = Stage::kSearch,
           .need = kInDoubt,
           .on_rival = true,
           .starts = 1,
           .start = rejected});
      add_search({.need = kInDoubt, .on_rival = true, .guided = true}, 1, 1);
    }
    plan_.params.budget_spent = spent;
  }

  const Settings& settings_;
  const Options& options_;
  const BatchView& batch_;
  int terms_;
  Cascade plan_;
  double left_;
  bool brief_;
  bool tiny_;
  std::uint32_t stream_ = 1U << 16U;  // past those of the decoder
};

}  // namespace

void check_budget(const Settings& settings) {
  const Options& options = settings.options;
  const Index terms = count_terms(options.basis, settings.variables(), settings.degree);
  const int base = levels_left_open(options, terms, nominal_readings(settings));
  if (count_vectors(base, terms) <= budget_of(options)) return;
  throw InvalidArgument(fmt::format(
      "the noise search would try {}^{} (about 10^{:.0f}) vectors on each subset, and the budget "
      "is {:.3g}: lower the degree or the noise levels, {}, or raise the budget (up to 4e12)",
      base, terms, static_cast<double>(terms) * std::log10(base), budget_of(options),
      options.exhaustive ? "do without the exhaustive search" : "use larger tiles"));
}

Cascade plan_empty_wb(const Settings& settings) {
  const Options& options = settings.options;
  return {{.delta = settings.delta(),
           .inliers = options.inliers,
           .seed = options.seed,
           .always_double = true,
           .levels = options.noise_levels},
          {{.stage = Stage::kSurvey, .in_double = true},
           {.stage = Stage::kOpenDecoding, .in_double = true},
           {.stage = Stage::kCheck, .in_double = true}},
          {}};
}

Cascade plan_wb(const Settings& settings, const BatchView& batch, Effort effort, CodeBook& codes) {
  return Planner(settings, batch, effort).run(codes);
}

}  // namespace tilefit::detail
