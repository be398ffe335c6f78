#include "src/solve/wb_plan.h"

#include <algorithm>

#include "src/readings/budget.h"

namespace tilefit::detail {
namespace {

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
    const int likely = levels_left_open(settings_, terms_);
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
