#include "src/solve/cascade.h"

namespace tilefit::detail {
namespace {

constexpr int kSearchRounds = 5;
constexpr int kTinyTileDuels = 48;

/// Makes the starts of each round of the search; the later ones are seeded.
class StartMaker {
 public:
  StartMaker(int dims, std::uint64_t seed) : dims_(dims), random_(seed) {}

  std::vector<Start> round(int number) {
    starts_.clear();
    if (number == 0) {
      sides(Start::kSideOfFit);
      sides(Start::kSideOfCentre);
      for (int a = 0; a < dims_; ++a) halves(a, a, 0);
    } else if (number == 1) {
      starts_.push_back({.kind = Start::kEverything, .shrink = 0.75F});
      starts_.push_back({.kind = Start::kEverything, .other_survey = true});
      starts_.push_back({.kind = Start::kRejected});
      for (int a = 0; a + 1 < std::min(dims_, 3); ++a) {
        halves(a, a + 1, 1);
        halves(a, a + 1, -1);
      }
    } else {
      other_survey_ = number % 2 == 0;
      sides(Start::kSideOfFit);
      starts_.push_back({.kind = Start::kRejected, .other_survey = other_survey_});
      if (number == 2) sides(Start::kSideOfCentre);
      for (int i = 0; i < 8; ++i) random_part();
      while (starts_.size() < 16) starts_.push_back(random_subset());
    }
    return starts_;
  }

  Start random_subset() { return {.kind = Start::kRandomSubset, .stream = ++subsets_}; }

 private:
  void sides(Start::Kind kind) {
    for (const float sign : {1.0F, -1.0F})
      starts_.push_back({.kind = kind, .other_survey = other_survey_, .sign = sign});
  }

  /// The two halves across axis a, tilted by `tilt` towards axis b.
  void halves(int a, int b, float tilt) {
    for (const float sign : {1.0F, -1.0F}) {
      Start start{.kind = Start::kHalfTile};
      start.direction[b] = sign * tilt;
      start.direction[a] = sign;
      starts_.push_back(start);
    }
  }

  float uniform() {
    random_ = mix(random_);
    return static_cast<float>(random_ >> 40U) * 0x1p-23F - 1;
  }

  /// A third to two thirds of the tile, on one side of a plane.
  void random_part() {
    Start start{.kind = Start::kHalfTile};
    float length = 0;
    for (int a = 0; a < dims_; ++a) {
      start.direction[a] = uniform();
      length += start.direction[a] * start.direction[a];
    }
    start.offset = 0.35F * uniform() * std::sqrt(length);
    starts_.push_back(start);
  }

  int dims_;
  std::uint64_t random_;
  std::uint32_t subsets_ = 0;
  bool other_survey_ = false;
  std::vector<Start> starts_;
};

int search_rounds(const Settings& settings, Effort effort) {
  // Algorithm 3 has its filter, and no search.
  if (settings.options.method == Method::lp && effort != Effort::rough) return 0;
  if (effort == Effort::glance || effort == Effort::rough) return 1;
  if (effort == Effort::scout) return 2;
  if (effort != Effort::full) return 0;
  return settings.options.inliers < 0.5 ? 3 * kSearchRounds : kSearchRounds;
}

Params params_for(const Settings& settings, const BasisView& basis, Effort effort, bool huge) {
  Params params;
  params.delta = settings.delta();
  params.inliers = settings.options.inliers;
  params.seed = settings.options.seed;
  // Past degree 5, and for short arcs of a period, the normal equations are too much for float.
  params.always_double = settings.exact || huge || basis.degree > 5 || basis.trig;
  params.from_given = effort == Effort::refine || effort == Effort::check;
  params.keep_all = effort == Effort::keep_all;
  params.round = !settings.exact && !settings.unrounded && effort != Effort::check;
  params.hopeless = effort == Effort::glance ? 0.45F : 0;
  if (effort == Effort::glance) params.patience = 4;
  if (settings.options.range) {
    params.bounded = true;
    std::tie(params.low, params.high) = *settings.options.range;
  }
  return params;
}

}  // namespace

Cascade plan_cascade(const Settings& settings, const BasisView& basis, Effort effort, bool tiny,
                     bool huge) {
  Cascade cascade{params_for(settings, basis, effort, huge),
                  {{.stage = Stage::kSurvey, .in_double = true}},
                  {}};
  // A tile that proves too much for float keeps its mark, and the step in double takes it up.
  const auto add = [&](Step step) {
    if (!cascade.params.always_double) cascade.steps.push_back(step);
    step.in_double = true;
    cascade.steps.push_back(step);
  };
  const auto add_search = [&](Step step, std::vector<Start> starts) {
    step.stage = Stage::kSearch;
    step.starts = static_cast<int>(starts.size());
    step.start = cascade.starts.emplace_back(std::move(starts)).data();
    add(step);
  };
  const bool probing = effort == Effort::rough || effort == Effort::first;
  const bool lp = settings.options.method == Method::lp && !probing;
  if (effort != Effort::check) {
    const bool filtered =
        lp && (effort == Effort::full || effort == Effort::scout || effort == Effort::glance);
    add({.stage = filtered ? Stage::kFilter : Stage::kEstimate, .need = kNeedsEstimate});
  }

  StartMaker maker(basis.dims, settings.options.seed);
  const int rounds = search_rounds(settings, effort);
  for (int round = 0; round < rounds; ++round) {
    std::vector<Start> starts = maker.round(round);
    if (effort == Effort::glance)
      std::erase_if(starts, [](const Start& start) { return start.kind != Start::kHalfTile; });
    add_search({.need = kNeedsSearch, .confirmations = 5}, std::move(starts));
  }

  if (effort != Effort::check && !probing) {
    const int drops =
        effort == Effort::full || effort == Effort::refine || lp ? basis.terms + 6 : 0;
    add({.stage = Stage::kMinimax,
         .need = lp ? kAnyTile : kNeedsMinimax,
         .to_optimum = lp,
         .drops = effort == Effort::keep_all ? 0 : drops});
    const int duels = rounds == 0 ? 0 : 1 + (tiny && effort == Effort::full ? kTinyTileDuels : 0);
    for (int duel = 0; duel < duels; ++duel) {
      if (duel > 0) add_search({.need = kHasRejects, .on_rival = true}, {maker.random_subset()});
      add({.stage = Stage::kMinimax, .need = kHasRival, .on_rival = true, .drops = drops});
      add({.stage = Stage::kDuel, .need = kNeedsDuel});
    }
  }
  cascade.steps.push_back({.stage = Stage::kCheck, .in_double = true});
  return cascade;
}

}  // namespace tilefit::detail
