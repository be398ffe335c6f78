// What the CUDA path asks of the host and of the bus, with no GPU. The product's backend runs on
// the simulated runtime, which counts calls and bytes. The CPU's kernels stand in for the device's,
// and their time is taken off the total.
//
//   tilefit_host_share [SIDE [ROWS]]    ROWS is how the names of the wanted ones start
#include <algorithm>
#include <cmath>
#include <ctime>

#include <fmt/core.h>

#include "kernels/cuda/job.h"
#include "tests/cuda_sim/engine.h"
#include "tests/support/random.h"

namespace tilefit::testing {
namespace {

using detail::Index;

std::vector<float> make_grid(Index side, double scale, double noise) {
  Random random(1);
  std::vector<float> values(side * side);
  for (Index i = 0; i < side * side; ++i) {
    const auto [row, column] = std::div(i, side);
    double value =
        std::sin(static_cast<double>(column) / scale) * std::cos(static_cast<double>(row) / scale) +
        0.01 * noise * random.uniform(-1, 1);
    if (random.chance(0.1)) value += random.sign() * random.uniform(0.06, 1);
    values[i] = static_cast<float>(value);
  }
  return values;
}

/// Does a pass over sheets on the CPU. A sheet's working memory tells which slot it has.
bool stand_in_for_pass(detail::Worker& cpu, const sim::Launch& launch, std::vector<char*>& slots,
                       Index& batches) {
  detail::Sheet* sheets = nullptr;
  int pass = 0;
  if (launch.arguments.size() != 2 || launch.arguments[0].size() != sizeof(void*)) return false;
  std::memcpy(static_cast<void*>(&sheets), launch.arguments[0].data(), sizeof(void*));
  std::memcpy(&pass, launch.arguments[1].data(), sizeof pass);
  batches += static_cast<detail::Pass>(pass) == detail::Pass::review ? 1 : 0;
  for (detail::Sheet sheet : std::span(sheets, launch.blocks)) {
    if (std::ranges::count(slots, sheet.working) == 0) slots.push_back(sheet.working);
    const detail::SlottedSheet slotted{std::ranges::find(slots, sheet.working) - slots.begin(),
                                       &sheet};
    cpu.run({&slotted, 1}, static_cast<detail::Pass>(pass));
  }
  return true;
}

/// Does a launch's step on the CPU. The kernels that only move data run as they are.
bool stand_in(detail::Worker& cpu, const sim::Launch& launch, Index& batches) {
  detail::cuda::Job job;
  if (launch.arguments.front().size() != sizeof job) return false;
  std::memcpy(static_cast<void*>(&job), launch.arguments.front().data(), sizeof job);
  if (job.length == nullptr) return false;
  if (*job.length == 0) return true;
  const auto [first, last] = std::ranges::minmax(std::span(job.tiles, *job.length));
  batches += job.step.stage == detail::Stage::kSurvey && first == 0 ? 1 : 0;
  cpu.solve(job.batch.part(first, last + 1 - first), job.params, {&job.step, 1});
  return true;
}

void measure(const char* name, Index side, double scale, double noise, const Options& options) {
  const std::vector<float> values = make_grid(side, scale, noise);
  std::vector<Flag> flags(values.size());
  const auto seconds_on = [&](Engine& engine) {
    const std::clock_t start = std::clock();
    engine.fit(GridView{values.data(), {side, side}}, options, {flags});
    return static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
  };
  Engine cpu({.backend = Backend::cpu, .threads = 1});
  const double whole = seconds_on(cpu);

  sim::settings() = {.free_memory = std::size_t{16} << 30U, .capacity = std::size_t{16} << 30U};
  Engine gpu = simulated_engine();
  const auto worker = detail::open_cpu(InstructionSet::automatic)->make_worker();
  Index batches = 0;
  std::vector<char*> slots;
  sim::settings().on_launch = [&](const sim::Launch& launch) {
    return stand_in_for_pass(*worker, launch, slots, batches) || stand_in(*worker, launch, batches);
  };
  const sim::Counts before = sim::counts();
  const double total = seconds_on(gpu);
  const sim::Counts& after = sim::counts();
  const double host = total - (after.device_seconds - before.device_seconds);
  const auto readings = static_cast<double>(values.size());
  fmt::print("| {} | {} | {:.1f} | {:.1f} | {} | {:.1f} | {:.0f} | {:.2f} |\n", name, noise,
             static_cast<double>(after.bytes_up - before.bytes_up) / readings,
             static_cast<double>(after.bytes_down - before.bytes_down) / readings, batches,
             static_cast<double>(after.waits - before.waits) / static_cast<double>(batches),
             1e9 * host / readings, host / whole);
  std::fflush(stdout);
}

}  // namespace
}  // namespace tilefit::testing

int main(int argc, char** argv) {
  const std::int64_t side = argc > 1 ? std::stoll(argv[1]) : 8192;
  fmt::print(
      "| Tiles, field | Noise | Bytes up | Bytes down | Batches | Waits a batch | Host ns | "
      "Host / CPU path |\n|---|---|---|---|---|---|---|---|\n");
  const tilefit::Options reviewed{.delta = 0.01};
  const tilefit::Options strict{.delta = 0.01, .strict = true};
  const tilefit::Options fixed{.delta = 0.01, .tiling = tilefit::Tiling::fixed({16})};
  const std::tuple<std::string, double, tilefit::Options> rows[] = {
      {"16, sin(x/250)", 250, fixed},
      {"strict, sin(x/250)", 250, strict},
      {"strict, sin(x/20)", 20, strict},
      {"reviewed, sin(x/250)", 250, reviewed},
      {"reviewed, sin(x/20)", 20, reviewed}};
  for (const auto& [name, scale, options] : rows) {
    if (argc > 2 && !name.starts_with(argv[2])) continue;
    for (const double noise : {0.5, 0.99})
      tilefit::testing::measure(name.c_str(), side, scale, noise, options);
  }
}
