// Whole fits in memory, flags and model included, beside the Eigen baseline for the same shape.
#include <fmt/format.h>

#include "bench/eigen_baseline.h"
#include "bench/timing.h"
#include "tools/synthetic.h"

namespace tilefit::bench {
namespace {

using namespace testing;  // NOLINT(google-build-using-namespace)

struct Case {
  Spec spec = {};
  Method method = Method::automatic;
  EngineOptions engine = {.backend = Backend::cpu, .threads = 1};
  std::int64_t readings = std::int64_t{1} << 22;
};

void run(benchmark::State& state, Case c) {
  std::optional<Engine> engine = engine_for(state, c.engine);
  if (!engine) return;
  c.spec.tiles = c.readings / std::llround(std::pow(c.spec.side, c.spec.dims));
  const Workload work(c.spec);
  // The baseline gets an eighth of the tiles, so that both sides run for about as long.
  Spec fewer = c.spec;
  fewer.tiles /= 8;
  const Workload part(fewer);
  Options options = work.options();
  options.method = c.method;
  options.noise_levels = c.spec.noise == Noise::levels ? c.spec.levels : 1;

  const std::int64_t across = std::int64_t{1}
                              << std::bit_width(static_cast<std::uint64_t>(c.spec.tiles)) / 2;
  const std::vector<double> wide = work.as_grid(work.values, across);
  const std::vector<float> narrow(wide.begin(), wide.end());
  const GridView grid{work.spec.is_double ? Numbers(wide.data()) : Numbers(narrow.data()),
                      work.grid_shape(across)};
  std::vector<Flag> flags(wide.size());
  const auto tiles = static_cast<double>(c.spec.tiles);
  race(
      state, "tiles/s", tiles,
      [&] {
        if (c.spec.scattered) {
          engine->fit_batch(work.batch(), options, {flags});
        } else {
          engine->fit(grid, options, {flags});
        }
      },
      [&] {
        return static_cast<double>(part.spec.tiles) /
               seconds_of([&] { benchmark::DoNotOptimize(eigen_baseline(part)); });
      });
  const Score score = work.score(work.solve(*engine, options));
  state.counters["recovered"] = c.method == Method::wb ? score.exact : score.recovered;
}

/// With no options, beside the baseline's cubics on 16 x 16.
void run_default(benchmark::State& state, const EngineOptions& hardware, bool rough) {
  std::optional<Engine> engine = engine_for(state, hardware);
  if (!engine) return;
  const cli::Synthetic field = cli::make_field(2048, rough);
  const std::vector<float> values(field.values.begin(), field.values.end());
  std::vector<Flag> flags(values.size());
  const Workload part({.tiles = 4096});
  race(
      state, "readings/s", static_cast<double>(values.size()),
      [&] {
        engine->fit({values.data(), field.shape}, {}, {flags});
      },
      [&] {
        return static_cast<double>(part.values.size()) /
               seconds_of([&] { benchmark::DoNotOptimize(eigen_baseline(part)); });
      });
  double right = 0;
  for (std::size_t i = 0; i < flags.size(); ++i)
    right += (flags[i] == Flag::faulty) == field.faulty[i] ? 1 : 0;
  state.counters["right"] = right / static_cast<double>(flags.size());
}

void add(const std::string& name, const Case& c) {
  add_benchmark(name, [c](benchmark::State& state) { run(state, c); });
}

}  // namespace

void add_fit_benchmarks() {
  constexpr std::int64_t kLarge = std::int64_t{1} << 24;
  constexpr std::int64_t kSmall = std::int64_t{1} << 20;
  for (const auto& [hardware, backend] : {std::pair("", Backend::cpu), {"cuda/", Backend::cuda}}) {
    const EngineOptions engine{.backend = backend, .threads = backend == Backend::cpu ? 1 : 0};
    const auto add_here = [&, hardware = hardware](const std::string& name, Case c) {
      c.engine = engine;
      add(hardware + name, c);
    };
    for (const bool rough : {false, true}) {
      add_benchmark(fmt::format("{}default/{}", hardware, rough ? "rough" : "smooth"),
                    [=](benchmark::State& state) { run_default(state, engine, rough); });
    }
    add_here("noise/uniform", {.readings = kLarge});
    add_here("noise/gaussian", {.spec = {.noise = Noise::gaussian}, .readings = kLarge});
    for (const double share : {0.1, 0.3, 0.4}) {
      for (const Fault fault : kFaults)
        add_here(fmt::format("fault/{}/{}", share, name(fault)),
                 {.spec = {fault, share}, .readings = kSmall});
    }
    for (const int degree : {1, 2, 4, 5})
      add_here(fmt::format("shape/degree{}", degree), {{.degree = degree}});
    for (const int side : {8, 32, 64})
      add_here(fmt::format("shape/tile{}", side), {{.side = side}});
    add_here("shape/series", {{.side = 256, .dims = 1, .degree = 5}});
    add_here("shape/volume", {{.side = 8, .dims = 3}});
    add_here("shape/missing", {{.missing = 0.1}});
    add_here("shape/scattered", {{.scattered = true}});
    add_here("shape/double", {{.is_double = true}});
    // With few readings for each term, a wrong polynomial can keep more of them than the true one.
    for (const Fault fault : {Fault::near, Fault::edge}) {
      for (const auto& [side, degree] : {std::pair(16, 4), {16, 5}, {8, 3}}) {
        add_here(fmt::format("hard/{}/tile{}/degree{}", name(fault), side, degree),
                 {.spec = {.fault = fault, .share = 0.3, .side = side, .degree = degree},
                  .readings = kSmall / 4});
      }
    }
    add_here("method/lp", {.method = Method::lp, .readings = kSmall});
    add_here("method/wb", {{.noise = Noise::none, .degree = 2}, Method::wb});
    add_here("method/wb_levels", {{.noise = Noise::levels, .degree = 2}, Method::wb});
  }
  for (const int threads : {2, 4, 8})
    add(fmt::format("threads/{}", threads),
        {.engine = {Backend::cpu, threads}, .readings = kLarge});
  const std::pair<const char*, InstructionSet> sets[] = {{"avx512", InstructionSet::avx512},
                                                         {"avx2", InstructionSet::avx2},
                                                         {"portable", InstructionSet::portable}};
  for (const auto& [name, set] : sets)
    add(fmt::format("isa/{}", name),
        {.engine = {.backend = Backend::cpu, .threads = 1, .instruction_set = set},
         .readings = kLarge});
}

}  // namespace tilefit::bench
