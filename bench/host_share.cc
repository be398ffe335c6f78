// What the CUDA path asks of the host and of the bus, with no GPU. The product's backend runs on
// the simulated runtime, which counts calls and bytes. The CPU's kernels stand in for the device's,
// and their time is taken off the total.
//
//   tilefit_host_share [SIDE [ROWS]]    ROWS is how the names of the wanted ones start
#include <algorithm>
#include <cmath>
#include <ctime>
#include <map>

#include <fmt/format.h>
#include <tbb/global_control.h>

#include "kernels/cuda/job.h"
#include "tests/cuda_sim/engine.h"
#include "tests/support/random.h"

namespace tilefit::testing {
namespace {

using detail::Index;

struct Case {
  std::string name;
  Options options;
  double length;  // of the field's waves, over 2 pi
  bool is_normal;
};

/// With 5% spikes, and noise that is nearly always under 0.01.
std::vector<float> make_grid(Index side, const Case& c) {
  Random random(1);
  std::vector<float> values(side * side);
  for (Index i = 0; i < side * side; ++i) {
    const auto [row, column] = std::div(i, side);
    double value = std::sin(static_cast<double>(column) / c.length) *
                       std::cos(static_cast<double>(row) / c.length) +
                   (c.is_normal ? 0.0022 * random.normal() : 0.0099 * random.uniform(-1, 1));
    if (random.chance(0.05)) value += random.sign() * random.uniform(0.06, 1);
    values[i] = static_cast<float>(value);
  }
  return values;
}

template <class T>
T argument(const sim::Launch& launch, std::size_t number) {
  T value;
  // NOLINTNEXTLINE(bugprone-sizeof-expression): an argument may be a pointer
  std::memcpy(static_cast<void*>(&value), launch.arguments[number].data(), sizeof(value));
  return value;
}

/// Does the work of the kernels that compute. Those that only move data run as they are.
class StandIn {
 public:
  bool run(const sim::Launch& launch) {
    if (launch.arguments.front().size() == sizeof(detail::cuda::Job)) {
      run_steps(argument<detail::cuda::Job>(launch, 0));
      return true;
    }
    if (launch.arguments.size() != 2 || launch.arguments[1].size() != sizeof(detail::Pass))
      return false;
    for (detail::Sheet sheet : std::span(argument<detail::Sheet*>(launch, 0), launch.blocks)) {
      // A sheet's working memory tells which slot it has.
      const detail::SlottedSheet slotted{
          slots_.try_emplace(sheet.working, std::ssize(slots_)).first->second, &sheet};
      cpu_->run({&slotted, 1}, argument<detail::Pass>(launch, 1));
    }
    return true;
  }

 private:
  /// The launch that begins with the survey does the steps in both precisions.
  void run_steps(const detail::cuda::Job& job) {
    const detail::Step check{.stage = detail::Stage::kCheck};
    if (job.last_step == 0) return cpu_->solve(job.batch, job.params, {&check, 1});
    if (job.first_step == 0)
      cpu_->solve(job.batch, job.params, {job.steps, job.steps + job.last_step});
  }

  std::unique_ptr<detail::Worker> cpu_ = detail::open_cpu(InstructionSet::automatic)->make_worker();
  std::map<char*, Index> slots_;
};

/// Times are the processor's, over all threads. Each engine's first fit is not counted.
void measure(const Case& c, Index side) {
  const std::vector<float> values = make_grid(side, c);
  std::vector<Flag> flags(values.size());
  std::vector<float> cleaned(values.size());
  const auto seconds_on = [&](Engine& engine) {
    const std::clock_t start = std::clock();
    engine.fit(GridView{values.data(), {side, side}}, c.options,
               {.flags = flags, .cleaned_float = cleaned});
    return static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
  };
  Engine cpu({.backend = Backend::cpu, .threads = 1});
  const double whole = std::min(seconds_on(cpu), seconds_on(cpu));

  const auto readings = static_cast<double>(values.size());
  for (const int threads : {1, 32}) {
    sim::settings() = {.free_memory = std::size_t{16} << 30U,
                       .capacity = std::size_t{16} << 30U,
                       .is_strict = false};
    Engine gpu = simulated_engine({.backend = Backend::cuda, .threads = threads});
    StandIn stand_in;
    sim::settings().on_launch = [&](const sim::Launch& launch) { return stand_in.run(launch); };
    seconds_on(gpu);
    const sim::Counts before = sim::counts();
    const double total = seconds_on(gpu);
    const sim::Counts after = sim::counts();
    const double host = total - (after.device_seconds - before.device_seconds);
    const auto each = [&](auto count, double so_many = 1) {
      return static_cast<double>(after.*count - before.*count) / readings * so_many;
    };
    fmt::print("| {} | {} | {:.2f} | {:.2f} | {:.1f} | {:.1f} | {:.1f} | {:.2f} |\n", c.name,
               threads, each(&sim::Counts::bytes_up), each(&sim::Counts::bytes_down),
               each(&sim::Counts::launches, 4e6), each(&sim::Counts::waits, 4e6),
               1e9 * host / readings, host / whole);
    std::fflush(stdout);
  }
}

}  // namespace
}  // namespace tilefit::testing

int main(int argc, char** argv) {
  const tbb::global_control allow(tbb::global_control::max_allowed_parallelism, 32);
  const std::int64_t side = argc > 1 ? std::stoll(argv[1]) : 8192;
  fmt::print(
      "| Fit | Threads | Bytes up | Bytes down | Launches in 4M | Waits in 4M | Host ns | "
      "Host / CPU path |\n|---|---|---|---|---|---|---|---|\n");
  const tilefit::Options fixed{.delta = 0.01, .tiling = tilefit::Tiling::fixed({16})};
  const tilefit::testing::Case cases[] = {{"no options, gentle", {}, 250, true},
                                          {"no options, wavy", {}, 20, true},
                                          {"no options, uniform noise", {}, 250, false},
                                          {"tiles of 16", fixed, 250, false},
                                          {"strict", {.delta = 0.01, .strict = true}, 250, true}};
  for (const tilefit::testing::Case& c : cases) {
    if (argc <= 2 || c.name.starts_with(argv[2])) tilefit::testing::measure(c, side);
  }
}
