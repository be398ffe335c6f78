// The compiled half of peers.py: makes a workload, and runs on it what is called from C++.
//
//   tilefit_native_peers FOLDER FAULT SHARE uniform|gaussian TILES
//
// Writes values, truth, faulty and each method's fitted values to FOLDER as .npy, and prints each
// method's name and its tiles a second. With the one argument `baseline`, prints only the Eigen
// baseline's readings a second. With `call FILE SIDE TILE`, prints the seconds of a fit of a square
// of raw floats, for binding.py.
#include <fstream>

#include <fmt/format.h>

#include "bench/eigen_baseline.h"
#include "bench/timing.h"
#include "kernels/pages.h"
#include "tests/support/reference.h"
#include "tilefit/files.h"

namespace tilefit::bench {
namespace {

using namespace testing;  // NOLINT(google-build-using-namespace)

void time_baseline() {
  const Workload work({.tiles = 1024});
  double best = HUGE_VAL;
  for (int round = 0; round < 5; ++round)
    best = std::min(best, seconds_of([&] { benchmark::DoNotOptimize(eigen_baseline(work)); }));
  fmt::print("{}\n", static_cast<double>(work.spec.tiles * work.readings) / best);
}

/// As the Python package makes it: on a warm engine, into new outputs. Tiles of 0 are automatic.
void time_call(const std::string& path, std::int64_t side, std::int64_t tile) {
  const auto count = static_cast<std::size_t>(side * side);
  std::vector<float> readings(count);
  if (!std::ifstream(path).read(reinterpret_cast<char*>(readings.data()), side * side * 4))
    throw Error("cannot read " + path);
  Engine engine({.backend = Backend::cpu, .threads = 1});
  const auto call = [&] {
    const auto flags = std::make_unique_for_overwrite<Flag[]>(count);
    const auto values = std::make_unique_for_overwrite<double[]>(3 * count);
    detail::prefer_huge_pages(values.get(), 3 * count * sizeof(double));  // as NumPy does
    const auto part = [&](std::size_t k) { return std::span(&values[k * count], count); };
    engine.fit({readings.data(), {side, side}},
               {.tiling = tile > 0 ? Tiling::fixed({tile}) : Tiling()},
               {{flags.get(), count}, part(0), part(1), part(2)});
  };
  call();
  fmt::print("{}\n", seconds_of(call));
}

void run(const std::vector<std::string>& arguments) {
  if (arguments.at(0) == "baseline") return time_baseline();
  if (arguments[0] == "call")
    return time_call(arguments.at(1), std::stoll(arguments.at(2)), std::stoll(arguments.at(3)));
  Spec spec{.share = std::stod(arguments.at(2)),
            .noise = arguments.at(3) == "gaussian" ? Noise::gaussian : Noise::uniform,
            .tiles = std::stoll(arguments.at(4))};
  const auto* fault = std::find_if(kFaults.begin(), kFaults.end(),
                                   [&](Fault f) { return name(f) == arguments[1]; });
  if (fault == kFaults.end()) throw InvalidArgument("there is no fault named " + arguments[1]);
  spec.fault = *fault;
  const Workload work(spec);
  const auto save = [&](const std::string& name, const std::vector<double>& values) {
    save_grid({values.data(), {spec.tiles, work.readings}}, arguments[0] + "/" + name + ".npy");
  };
  const auto time = [&](const char* name, std::int64_t tiles, const std::function<void()>& method) {
    const double best = std::min({seconds_of(method), seconds_of(method), seconds_of(method)});
    fmt::print("{} {}\n", name, static_cast<double>(tiles) / best);
  };
  save("values", work.values);
  save("truth", work.truth);
  save("faulty", {work.faulty.begin(), work.faulty.end()});

  Engine engine({.backend = Backend::cpu, .threads = 1});
  Solution solution = work.solve(engine, work.options());
  save("tilefit", solution.fitted);
  time("tilefit", spec.tiles,
       [&] { engine.fit_batch(work.batch(), work.options(), {solution.flags}); });
  for (const auto& method :
       {std::pair("eigen", &eigen_baseline), {"least_squares", &plain_least_squares}}) {
    method.second(work, solution.fitted.data());
    save(method.first, solution.fitted);
    time(method.first, spec.tiles, [&] { method.second(work, nullptr); });
  }

  // CLP cannot tell faults, so it is given the honest readings alone.
  const std::int64_t few = std::min<std::int64_t>(spec.tiles, 32);
  std::vector<Rows> designs(few);
  Rows honest(few);
  for (std::int64_t i = 0; i < few * work.readings; ++i) {
    if (work.faulty[i]) continue;
    designs[i / work.readings].push_back(
        chebyshev_row(exponents(2, 3), grid_position(i % work.readings, 16, 2)));
    honest[i / work.readings].push_back(work.values[i]);
  }
  time("clp", few, [&] {
    for (std::int64_t tile = 0; tile < few; ++tile) minimax_level(designs[tile], honest[tile]);
  });
}

}  // namespace
}  // namespace tilefit::bench

int main(int argc, char** argv) {
  try {
    tilefit::bench::run({argv + 1, argv + argc});
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
