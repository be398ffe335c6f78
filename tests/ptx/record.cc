// Makes a fit whose kernels are run by another process: replay.py, which interprets nvcc's PTX.
//
//   tilefit_record tiles SIDE TILES spikes|edge grid|points float|double DIMS DEGREE SEED
//   tilefit_record review grid|points float|double LENGTH...
//
// For each kernel it prints `launch NAME BLOCKS THREADS ROWS SHARED ALLOCATIONS ARGUMENT...`, with
// the arguments in hexadecimal. Each allocation follows as a line `ADDRESS SIZE` and its bytes, and
// is then read back. The last line is `flags FOUND EXPECTED`, with the CPU's for the latter.
#include <dlfcn.h>

#include <fmt/format.h>

#include "tests/cuda_sim/engine.h"
#include "tests/cuda_sim/sim.h"
#include "tests/support/random.h"
#include "tests/support/workload.h"

namespace tilefit::testing {
namespace {

using Words = std::vector<std::string>;

std::string hexadecimal(const auto& bytes) {
  std::string text;
  for (const auto byte : bytes) text += fmt::format("{:02x}", static_cast<unsigned char>(byte));
  return text;
}

bool run_elsewhere(const sim::Launch& launch) {
  const std::vector<std::span<char>> allocations = sim::device_allocations();
  Dl_info symbol{};
  dladdr(launch.kernel, &symbol);
  fmt::print("launch {} {} {} {} {} {}", symbol.dli_sname, launch.blocks, launch.threads,
             launch.rows, launch.shared_bytes, allocations.size());
  for (const std::string& argument : launch.arguments) fmt::print(" {}", hexadecimal(argument));
  fmt::print("\n");
  for (const std::span<char> memory : allocations) {
    fmt::print("{} {}\n{}", reinterpret_cast<std::uintptr_t>(memory.data()), memory.size(),
               std::string_view(memory.data(), memory.size()));
  }
  std::fflush(stdout);
  for (const std::span<char> memory : allocations) {
    if (std::fread(memory.data(), 1, memory.size(), stdin) != memory.size()) std::_Exit(1);
  }
  return true;
}

std::vector<Flag> fit_tiles(Engine& engine, const Words& words, int seed) {
  Spec spec{.fault = words.at(3) == "edge" ? Fault::edge : Fault::spikes,
            .share = words[3] == "edge" ? 0.3 : 0.1,
            .tiles = std::stoi(words[2]),
            .side = std::stoi(words[1]),
            .dims = std::stoi(words.at(6)),
            .degree = std::stoi(words.at(7))};
  spec.scattered = words[4] == "points";
  spec.is_double = words[5] == "double";
  if (spec.is_double) spec.delta = 1e-7;  // beyond float
  spec.seed = std::stoi(words.at(8)) + seed;
  const Workload work(spec);
  return work.solve(engine, work.options()).flags;
}

/// A slope with normal noise, spikes, and a run of one value.
std::vector<Flag> review(Engine& engine, const Words& words, int seed) {
  std::vector<std::int64_t> shape;
  std::int64_t count = 1;
  for (std::size_t k = 3; k < words.size(); ++k) count *= shape.emplace_back(std::stoi(words[k]));
  Random random(seed);
  std::vector<std::vector<double>> places(shape.size());
  std::vector<double> values;
  for (std::int64_t i = 0; i < count; ++i) {
    double value = 0.01 * random.normal() + (i % 37 == 20 ? random.uniform(0.5, 1) : 0);
    for (std::int64_t a = std::ssize(shape) - 1, rest = i; a >= 0; rest /= shape[a--]) {
      places[a].push_back(static_cast<double>(rest % shape[a]) + random.uniform(-0.3, 0.3));
      value += 0.003 * places[a].back();
    }
    values.push_back(i >= 100 && i < 110 ? 5 : value);
  }
  const std::vector<float> narrow(values.begin(), values.end());
  const Numbers numbers = words[2] == "float" ? Numbers(narrow.data()) : Numbers(values.data());
  std::vector<Flag> flags(count);
  std::vector<Column> columns;
  columns.reserve(places.size());
  for (const std::vector<double>& axis : places) columns.push_back({axis.data()});
  words[1] == "points" ? engine.fit(PointsView{count, columns, {numbers}}, {}, {flags})
                       : engine.fit(GridView{numbers, shape}, {}, {flags});
  return flags;
}

void record(const Words& words) {
  const auto fit = words.at(0) == "review" ? review : fit_tiles;
  Engine simulated = simulated_engine();
  // Other readings go first, so that the kernels have had their trial, and no memory holds a right
  // answer.
  static_cast<void>(fit(simulated, words, 1000));
  sim::settings().on_launch = run_elsewhere;
  const std::vector<Flag> found = fit(simulated, words, 0);
  Engine cpu({.backend = Backend::cpu});
  fmt::print("flags {} {}\n", hexadecimal(found), hexadecimal(fit(cpu, words, 0)));
}

}  // namespace
}  // namespace tilefit::testing

int main(int argc, char** argv) { tilefit::testing::record({argv + 1, argv + argc}); }
