// `tilefit bench`: whole fits of grids in memory, flags and model included.
#include <algorithm>
#include <thread>

#include "print.h"
#include "synthetic.h"

namespace tilefit::cli {
namespace {

struct Case {
  const char* method_name;
  const char* workload;
  Method method;
  int degree;
  Noise noise;
  double share;
  bool edge;
  std::int64_t tiles_on_side;
};

constexpr Case kCases[] = {
    {"auto", "degree 3, Gaussian noise, 10% spikes", Method::automatic, 3, Noise::gaussian, 0.1,
     false, 128},
    {"auto", "degree 3, uniform noise, 10% spikes", Method::automatic, 3, Noise::uniform, 0.1,
     false, 128},
    {"auto", "degree 3, uniform noise, 30% shifted edge", Method::automatic, 3, Noise::uniform, 0.3,
     true, 64},
    {"lp", "degree 3, uniform noise, 10% spikes", Method::lp, 3, Noise::uniform, 0.1, false, 48},
    {"wb", "degree 2, no noise, 10% spikes", Method::wb, 2, Noise::none, 0.1, false, 64},
    {"wb", "degree 2, three noise levels, 10% spikes", Method::wb, 2, Noise::three_levels, 0.1,
     false, 64},
};

/// The best of the runs that fit in `seconds`, after one to warm up.
Timing time_fit(Engine& engine, const char* method, const char* workload, const Options& options,
                const Synthetic& grid, double seconds) {
  const std::vector<float> narrow(grid.values.begin(), grid.values.end());
  const GridView view{
      options.method == Method::wb ? Numbers(grid.values.data()) : Numbers(narrow.data()),
      grid.shape};
  std::vector<Flag> flags(grid.values.size());
  Report best = engine.fit(view, options, {flags}).report;
  for (double spent = best.seconds; spent < seconds;) {
    const Report report = engine.fit(view, options, {flags}).report;
    spent += report.seconds;
    if (report.seconds < best.seconds) best = report;
  }
  double right = 0;
  for (std::size_t i = 0; i < flags.size(); ++i)
    right += flags[i] == (grid.faulty[i] ? Flag::faulty : Flag::kept) ? 1 : 0;
  const auto readings = static_cast<double>(best.readings);
  return {best.backend == "cpu" ? "cpu " + best.instruction_set : best.backend,
          0,
          method,
          workload,
          readings / (kBenchSide * kBenchSide) / best.seconds,
          readings / best.seconds,
          right / readings};
}

}  // namespace

int bench(const Arguments& arguments) {
  const EngineOptions& given = arguments.engine;
  const int cores = given.threads > 0
                        ? given.threads
                        : static_cast<int>(std::max(1U, std::thread::hardware_concurrency()));
  std::vector<std::pair<Engine, int>> engines;
  const auto add = [&](Backend backend, int threads) {
    EngineOptions options = given;
    options.backend = backend;
    options.threads = threads;
    engines.emplace_back(Engine(options), threads);
  };
  if (given.backend != Backend::cuda) {
    if (given.threads == 0 && cores > 1) add(Backend::cpu, 1);
    add(Backend::cpu, cores);
  }
  try {
    if (given.backend != Backend::cpu) add(Backend::cuda, cores);
  } catch (const Error& error) {
    if (given.backend == Backend::cuda) throw;
    warn(std::string("skipping CUDA: ") + error.what());
  }

  std::vector<Timing> timings;
  const auto time_all = [&](const char* method, const char* workload, const Options& options,
                            const Synthetic& grid) {
    for (auto& [engine, threads] : engines) {
      timings.push_back(time_fit(engine, method, workload, options, grid, arguments.seconds));
      timings.back().threads = threads;
    }
  };
  for (const Case& c : kCases) {
    Options options{.delta = kBenchDelta,
                    .degree = c.degree,
                    .tiling = Tiling::fixed({kBenchSide}),
                    .method = c.method};
    options.noise_levels = c.noise == Noise::three_levels ? 3 : 1;
    time_all(c.method_name, c.workload, options,
             make_tiles(c.tiles_on_side, c.degree, c.noise, c.share, c.edge));
  }
  time_all("auto", "no options, a smooth field, 5% spikes", {}, make_field(1024, false));
  time_all("auto", "no options, a rough field, 5% spikes", {}, make_field(1024, true));
  std::stable_sort(timings.begin(), timings.end(), [](const Timing& a, const Timing& b) {
    return std::tie(a.backend, a.threads) < std::tie(b.backend, b.threads);
  });
  print_timings(timings, arguments.json);
  return 0;
}

}  // namespace tilefit::cli
