// `tilefit bench`: whole fits of grids in memory, flags and model included, or of the user's file.
#include <algorithm>
#include <cstdlib>
#include <thread>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "output_guard.h"
#include "print.h"
#include "synthetic.h"

namespace tilefit::cli {
namespace {

struct Case {
  const char* workload;
  Method method;
  int degree;
  Noise noise;
  double share;
  bool edge;
  std::int64_t tiles_on_side;
};

constexpr Case kCases[] = {
    {"Gaussian noise, 10% spikes", Method::automatic, 3, Noise::gaussian, 0.1, false, 128},
    {"uniform noise, 10% spikes", Method::automatic, 3, Noise::uniform, 0.1, false, 128},
    {"uniform noise, 30% shifted edge", Method::automatic, 3, Noise::uniform, 0.3, true, 64},
    {"uniform noise, 10% spikes", Method::lp, 3, Noise::uniform, 0.1, false, 48},
    {"no noise, 10% spikes", Method::wb, 2, Noise::none, 0.1, false, 64},
    {"three noise levels, 10% spikes", Method::wb, 2, Noise::three_levels, 0.1, false, 64},
};

/// The best of the runs that fit in `seconds`, after one to warm up.
Report best_of(const std::function<Report()>& run, double seconds) {
  Report best = run();
  for (double spent = best.seconds; spent < seconds;) {
    const Report report = run();
    spent += report.seconds;
    if (report.seconds < best.seconds) best = report;
  }
  return best;
}

Timing timing_of(const Report& report, const Options& options) {
  // Where tiles follow the data, 16 x 16 readings count as one.
  const bool has_tiles = options.tiling.kind == Tiling::Kind::fixed;
  return {.backend = report.backend == "cpu" ? "cpu " + report.instruction_set : report.backend,
          .method = std::array{"auto", "lp", "wb"}[static_cast<int>(options.method)],
          .tiles_per_second =
              static_cast<double>(has_tiles ? report.patches
                                            : report.readings / (kBenchSide * kBenchSide)) /
              report.seconds,
          .readings_per_second = static_cast<double>(report.readings) / report.seconds,
          .flags_right = NAN};
}

/// The job that users run, with its cleaned file in a folder that is then removed.
Timing time_file(Engine& engine, FileJob job, double seconds) {
  std::string name = std::filesystem::temp_directory_path() / "tilefit-bench-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) throw Error(fmt::format("cannot make the folder {}", name));
  const std::unique_ptr<std::string, void (*)(std::string*)> folder(&name, [](std::string* path) {
    std::error_code ignored;
    std::filesystem::remove_all(*path, ignored);
  });
  const OutputGuard guard;
  const auto run = [&] { return fit_file(engine, job).report; };
  try {
    job.cleaned = Path(name) / job.input.path.filename();
    return timing_of(best_of(run, seconds), job.options);
  } catch (const InvalidArgument&) {  // its format may be one that is only read
    job.cleaned = Path(name) / "cleaned.npy";
    return timing_of(best_of(run, seconds), job.options);
  }
}

Timing time_grid(Engine& engine, const Options& options, const Synthetic& grid, double seconds) {
  const std::vector<float> narrow(grid.values.begin(), grid.values.end());
  const GridView view{
      options.method == Method::wb ? Numbers(grid.values.data()) : Numbers(narrow.data()),
      grid.shape};
  std::vector<Flag> flags(grid.values.size());
  Timing timing = timing_of(
      best_of([&] { return engine.fit(view, options, {flags}).report; }, seconds), options);
  double right = 0;
  for (std::size_t i = 0; i < flags.size(); ++i)
    right += flags[i] == (grid.faulty[i] ? Flag::faulty : Flag::kept) ? 1 : 0;
  timing.flags_right = right / static_cast<double>(flags.size());
  return timing;
}

/// Calls time(workload, options, grid) for each case.
template <class Time>
void for_each_case(const Arguments& arguments, Time time) {
  const Options& given = arguments.job.options;
  if (given.tiling.kind == Tiling::Kind::whole || !given.degree)
    throw InvalidArgument("made-up tiles need a size and a degree");
  std::vector<std::int64_t> tile = given.tiling.size;
  if (tile.size() < 2) tile.assign(2, tile.empty() ? kBenchSide : tile[0]);
  double size = 1;
  for (const std::int64_t side : tile) size *= static_cast<double>(std::max<std::int64_t>(side, 0));
  std::erase(tile, 1);
  if (tile.empty() || tile.size() > 4 || size < 1 || size > 0x1p24)
    throw InvalidArgument("a made-up tile has one to four sides, and 2 to 2^24 readings");
  for (const Case& c : kCases) {
    if (arguments.has_own_case && c.method != Method::automatic) continue;
    const int degree = arguments.has_own_case ? *given.degree : c.degree;
    Options options{
        .delta = kBenchDelta, .degree = degree, .tiling = Tiling::fixed(tile), .method = c.method};
    options.noise_levels = c.noise == Noise::three_levels ? 3 : 1;
    // This refuses a degree that is past the limit.
    const std::vector<float> zeros(std::size_t{1} << tile.size());
    Engine({.threads = 1})
        .fit(GridView{zeros.data(), std::vector<std::int64_t>(tile.size(), 2)}, {.degree = degree});
    time(fmt::format("{}, degree {}, {}", fmt::join(tile, " x "), degree, c.workload), options,
         make_tiles(tile, c.tiles_on_side * c.tiles_on_side * kBenchSide * kBenchSide, degree,
                    c.noise, c.share, c.edge));
  }
  if (arguments.has_own_case) return;
  time("no options, a smooth field, 5% spikes", {}, make_field(1024, false));
  time("no options, a rough field, 5% spikes", {}, make_field(1024, true));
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
  const auto on_all = [&](const std::string& workload, const auto& time) {
    for (auto& [engine, threads] : engines) {
      Timing& timing = timings.emplace_back(time(engine));
      timing.threads = threads;
      timing.workload = workload;
    }
  };
  if (const FileJob& job = arguments.job; !job.input.path.empty()) {
    on_all("cleaning " + job.input.path.filename().string(),
           [&](Engine& engine) { return time_file(engine, job, arguments.seconds); });
  } else {
    for_each_case(arguments,
                  [&](const std::string& workload, const Options& options, const Synthetic& grid) {
                    on_all(workload, [&](Engine& engine) {
                      return time_grid(engine, options, grid, arguments.seconds);
                    });
                  });
  }
  std::stable_sort(timings.begin(), timings.end(), [](const Timing& a, const Timing& b) {
    return std::tie(a.backend, a.threads) < std::tie(b.backend, b.threads);
  });
  print_timings(timings, arguments.json);
  return 0;
}

}  // namespace tilefit::cli
