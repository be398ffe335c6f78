// Each stage of the cascade on one batch: the time with it, less the time without it.
#include "bench/timing.h"
#include "src/readings/list_field.h"
#include "src/solve/solver.h"
#include "tests/support/workload.h"

namespace tilefit::bench {
namespace {

using namespace detail;  // NOLINT(google-build-using-namespace)

void run(benchmark::State& state, Backend backend, Stage stage) {
  const std::optional<Engine> engine = engine_for(state, {backend, 1});
  if (!engine) return;
  Runtime& runtime = engine->runtime();
  const testing::Workload work(
      {.fault = stage == Stage::kSearch ? testing::Fault::edge : testing::Fault::spikes,
       .tiles = runtime.batch_readings() / 256});
  const Settings settings = grid_settings(work.options(), {{16, 16}});
  const ListField field(settings.space, work.narrow.data(), {}, {});
  std::vector<Region> regions;
  regions.reserve(work.spec.tiles);
  for (Index tile = 0; tile < work.spec.tiles; ++tile)
    regions.push_back({Box::of({{}, {16, 16}}), work.offsets[tile], work.offsets[tile + 1]});
  const Terms& terms = Terms::of(Basis::chebyshev, 3, field.extents(regions[0]));
  const Cascade cascade = plan_cascade(settings, terms.view(), Effort::full, false, false);
  PackedBatch batch;
  batch.pack(field, regions, std::vector(regions.size(), field.frame(regions[0])), terms, false);

  // Only the estimate comes before a stage here, so that no slow one drowns the difference.
  std::vector<Step> with = cascade.steps;
  std::erase_if(with, [&](const Step& step) {
    return step.stage != stage && step.stage > std::min(stage, Stage::kEstimate);
  });
  std::vector<Step> without = with;
  std::erase_if(without, [&](const Step& step) { return step.stage == stage; });
  Workspace workspace(runtime);
  const auto best_time = [&](const std::vector<Step>& steps) {
    double best = 1e9;
    for (int i = 0; i < 20; ++i)
      best =
          std::min(best, seconds_of([&] { workspace.solve(batch.view(), cascade.params, steps); }));
    return best;
  };
  for ([[maybe_unused]] auto iteration : state)
    state.SetIterationTime(best_time(with) - (without.empty() ? 0 : best_time(without)));
  state.counters["tiles/s"] = {static_cast<double>(work.spec.tiles),
                               benchmark::Counter::kIsIterationInvariantRate};
}

}  // namespace

void add_stage_benchmarks() {
  const std::pair<std::string, Stage> stages[] = {{"survey", Stage::kSurvey},
                                                  {"estimate", Stage::kEstimate},
                                                  {"search", Stage::kSearch},
                                                  {"minimax", Stage::kMinimax},
                                                  {"check", Stage::kCheck}};
  for (const Backend backend : {Backend::cpu, Backend::cuda}) {
    for (const auto& stage : stages) {
      add_benchmark(
          (backend == Backend::cuda ? "cuda/stage/" : "stage/") + stage.first,
          [backend, stage](benchmark::State& state) { run(state, backend, stage.second); });
    }
  }
}

}  // namespace tilefit::bench
