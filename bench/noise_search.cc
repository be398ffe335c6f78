// The exhaustive search over noise vectors, beside solving each vector's system anew.
#include "bench/eigen_baseline.h"
#include "bench/timing.h"

namespace tilefit::bench {
namespace {

void run(benchmark::State& state, Backend backend, int degree, std::int64_t subsets) {
  std::optional<Engine> engine = engine_for(state, {backend, 1});
  if (!engine) return;
  // Every reading is a fault, so no vector is accepted and the whole budget is spent.
  const testing::Workload work(
      {.share = 1, .noise = testing::Noise::levels, .tiles = 64, .degree = degree});
  const auto vectors = std::llround(std::pow(3, testing::exponents(2, degree).size()));
  const Options options{.delta = 0.01,
                        .degree = degree,
                        .method = Method::wb,
                        .noise_levels = 3,
                        .exhaustive = true,
                        .budget = subsets * vectors};
  constexpr std::int64_t kTheirVectors = 50000;
  race(
      state, "vectors/s", static_cast<double>(work.spec.tiles * options.budget),
      [&] {
        for (const TileFit& tile : engine->fit_batch(work.batch(), options).tiles) {
          if (tile.status != Status::budget_spent) throw Error("a tile did not spend its budget");
        }
      },
      [&] {
        return kTheirVectors / seconds_of([&] {
                 benchmark::DoNotOptimize(eigen_noise_search(work, kTheirVectors));
               });
      });
}

}  // namespace

void add_noise_search_benchmarks() {
  for (const Backend backend : {Backend::cpu, Backend::cuda}) {
    const std::string prefix = backend == Backend::cuda ? "cuda/" : "";
    add_benchmark(prefix + "vectors/degree2",
                  [=](benchmark::State& state) { run(state, backend, 2, 200); });
    add_benchmark(prefix + "vectors/degree3",
                  [=](benchmark::State& state) { run(state, backend, 3, 20); });
  }
}

}  // namespace tilefit::bench
