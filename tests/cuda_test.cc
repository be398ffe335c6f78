// What only the simulated device can show: thread orders, traffic, and failures.
#include <cuda_runtime.h>

#include <gmock/gmock.h>

#include "src/solve/runtime.h"
#include "tests/support/backends.h"
#include "tests/support/grids.h"

namespace tilefit::testing {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;

class SimulatedDevice : public ::testing::Test {
 protected:
  void SetUp() override { sim::settings() = {}; }
  void TearDown() override { EXPECT_EQ(sim::counts().bytes_held, 0U) << "device memory leaked"; }

  /// Fails each call that `left` counts, in turn, until a whole fit passes without reaching it.
  static void fail_each(std::int64_t& left, const Workload& work, const Options& options) {
    Engine cpu = cpu_engine();
    const std::vector<Flag> expected = work.solve(cpu, options).flags;
    int failures = 0;
    for (std::int64_t call = 0; left < 0; call += 1 + call / 8, ++failures) {
      Engine automatic = simulated_engine({.threads = 1});
      left = call;
      const Solution solution = work.solve(automatic, options);
      const Report& report = solution.result.report;
      EXPECT_EQ(solution.flags, expected) << "call " << call;
      EXPECT_EQ(report.backend != "cuda", !report.warnings.empty());
      if (left >= 0) break;

      Engine forced = simulated_engine();
      left = call;
      try {
        EXPECT_EQ(work.solve(forced, options).flags, expected);
      } catch (const Error& error) {
        EXPECT_THAT(error.what(), HasSubstr("the CUDA backend failed"));
      }
    }
    left = -1;
    EXPECT_GE(failures, 2);
  }
};

TEST_F(SimulatedDevice, EveryThreadOrderGivesTheSameBytesAndTheFlagsOfTheCpu) {
  const std::pair<Spec, Options> cases[] = {
      {{.fault = Fault::edge, .share = 0.3, .tiles = 3}, {}},
      {{.fault = Fault::near, .share = 0.3, .tiles = 3}, {}},
      {{.fault = Fault::edge, .share = 0.3, .tiles = 1, .side = 37}, {}},  // several warps
      {{.tiles = 2, .side = 29, .degree = 2, .scattered = true}, {}},
      {{.tiles = 1, .side = 10, .dims = 3, .degree = 2}, {}},
      {{.fault = Fault::patch, .tiles = 2, .degree = 4, .missing = 0.1}, {}},
      {{.tiles = 2, .side = 6, .dims = 3, .degree = 2, .scattered = true}, {}},
      {{.tiles = 1, .side = 10, .degree = 1}, {.method = Method::lp, .range = {{-1, 1}}}},
      {{.noise = Noise::none, .tiles = 2, .degree = 2}, {.method = Method::wb}},
      {{.noise = Noise::none, .tiles = 2, .degree = 2, .scattered = true}, {.method = Method::wb}},
      {{.noise = Noise::levels, .tiles = 2, .degree = 2},
       {.method = Method::wb, .noise_levels = 3}}};
  Engine cpu = cpu_engine();
  Engine gpu = simulated_engine();
  for (auto [spec, options] : cases) {
    const Workload work(spec);
    options.delta = spec.delta;
    options.degree = spec.degree;
    const Solution expected = work.solve(cpu, options);
    std::vector<double> first;
    for (const sim::Order order : {sim::Order::forward, sim::Order::reverse, sim::Order::random}) {
      sim::settings().order = order;
      const Solution found = work.solve(gpu, options);
      EXPECT_EQ(found.flags, expected.flags);
      if (first.empty()) first = found.result.coefficients;
      EXPECT_EQ(found.result.coefficients, first);
    }
  }
}

TEST_F(SimulatedDevice, OnlyReadingsGoUpAndBuffersAreKept) {
  Engine engine = simulated_engine();
  const Workload work({.noise = Noise::gaussian, .tiles = 32});
  static_cast<void>(work.solve(engine, work.options()));
  const sim::Counts before = sim::counts();
  static_cast<void>(work.solve(engine, work.options()));
  EXPECT_EQ(sim::counts().allocations, before.allocations);
  EXPECT_LT(sim::counts().bytes_up - before.bytes_up, 32 * (256 * sizeof(float) + 8) + 8192);
  EXPECT_LE(sim::counts().bytes_down - before.bytes_down,
            32 * (256 + 10 * sizeof(double) + sizeof(detail::TileState)));
}

TEST_F(SimulatedDevice, BatchesAndSlicesDoNotChangeTheResult) {
  const Workload work({.tiles = 23});
  Engine whole = simulated_engine();
  const Solution expected = work.solve(whole, work.options());
  Engine in_fives = simulated_engine({.backend = Backend::cuda, .threads = 2, .batch = 5});
  EXPECT_EQ(work.solve(in_fives, work.options()).result.coefficients, expected.result.coefficients);
  sim::settings().free_memory = std::size_t{2} << 20U;
  Engine small = simulated_engine();
  const Solution sliced = work.solve(small, work.options());
  EXPECT_EQ(sliced.result.coefficients, expected.result.coefficients);
  EXPECT_EQ(sliced.flags, expected.flags);
}

TEST_F(SimulatedDevice, RunningOutOfMemoryRetriesWithSmallerBatches) {
  const Workload work({.noise = Noise::gaussian, .tiles = 37});
  sim::settings().capacity = 50000;
  Engine engine = simulated_engine();
  const Solution solution = work.solve(engine, work.options());
  EXPECT_EQ(solution.result.report.backend, "cuda");
  EXPECT_EQ(work.score(solution).recovered, 1);
}

TEST_F(SimulatedDevice, AFailedAllocationLosesNothing) {
  const Workload work({.tiles = 3});
  fail_each(sim::settings().allocations_left, work, work.options());
}

TEST_F(SimulatedDevice, AFailedLaunchLosesNothing) {
  const Workload work({.tiles = 3});
  fail_each(sim::settings().launches_left, work, work.options());
}

TEST_F(SimulatedDevice, AFailedLibraryCallLosesNothing) {
  for (const bool scattered : {false, true}) {
    const Workload work({.noise = Noise::none, .tiles = 2, .degree = 1, .scattered = scattered});
    fail_each(sim::settings().library_calls_left, work,
              {.delta = 0.01, .degree = 1, .method = Method::wb});
  }
}

TEST_F(SimulatedDevice, ADeviceThatComputesWronglyIsNotUsed) {
  sim::settings().garble_flags = true;
  EXPECT_THAT(message_of([] { simulated_engine(); }), HasSubstr("disagrees with the CPU"));
  Engine engine = simulated_engine({});
  const Workload work({.tiles = 3});
  const Solution solution = work.solve(engine, work.options());
  EXPECT_EQ(solution.result.report.backend, "cpu");
  EXPECT_THAT(solution.result.report.warnings, Contains(HasSubstr("disagrees with the CPU")));
  EXPECT_EQ(work.score(solution).recovered, 1);
}

TEST_F(SimulatedDevice, RanksTakeTheDevicesInTurn) {
  for (const int rank : {0, 1, 2}) {
    simulated_engine({.backend = Backend::cuda, .device = 1, .local_rank = rank});
    EXPECT_EQ(sim::counts().last_device, (1 + rank) % 2);
  }
  EXPECT_THAT(message_of([] { simulated_engine({.backend = Backend::cuda, .device = 2}); }),
              HasSubstr("there is no device 2"));
}

TEST_F(SimulatedDevice, ReadingsThatAreAlreadyOnTheDevice) {
  const Workload work({.tiles = 8});
  const std::size_t bytes = work.narrow.size() * sizeof(float);
  void* pinned = nullptr;
  void* device = nullptr;
  cudaStream_t stream = nullptr;
  ASSERT_EQ(cudaHostAlloc(&pinned, bytes, 0), cudaSuccess);
  ASSERT_EQ(cudaMalloc(&device, bytes), cudaSuccess);
  ASSERT_EQ(cudaStreamCreateWithFlags(&stream, 0), cudaSuccess);
  std::memcpy(pinned, work.narrow.data(), bytes);
  Engine engine = simulated_engine();
  const Solution expected = work.solve(engine, work.options());
  ASSERT_EQ(cudaMemcpyAsync(device, pinned, bytes, cudaMemcpyHostToDevice, stream), cudaSuccess);

  TileBatch batch = work.batch();
  batch.on_device = true;
  EXPECT_THAT(message_of([&] { engine.fit_batch(batch, work.options()); }), HasSubstr("device"));
  batch.values = static_cast<const float*>(device);
  std::vector<Flag> flags(work.values.size());
  const std::size_t before = sim::counts().bytes_up;
  EXPECT_EQ(engine.fit_batch(batch, work.options(), {flags}).coefficients,
            expected.result.coefficients);
  EXPECT_EQ(flags, expected.flags);
  EXPECT_LT(sim::counts().bytes_up - before, bytes);
  EXPECT_THAT(message_of([&] { cpu_engine().fit_batch(batch, work.options()); }),
              HasSubstr("CUDA"));
  EXPECT_EQ(cudaStreamDestroy(stream), cudaSuccess);
  EXPECT_EQ(cudaFree(device), cudaSuccess);
  EXPECT_EQ(cudaFreeHost(pinned), cudaSuccess);
}

TEST_F(SimulatedDevice, BinsPointsAsTheCpuDoes) {
  const std::vector<detail::Cut> tree = {{0.5, 0, 1, ~2}, {0.25, 1, ~0, 2}, {7, 0, ~1, ~3}};
  Random random(1);
  std::vector<double> coordinates(2 * std::size_t{301});
  for (double& x : coordinates) x = random.uniform(0, 1);
  Engine engine = simulated_engine();
  const detail::Bins expected = detail::open_cpu(InstructionSet::automatic)
                                    ->make_worker()
                                    ->bin(tree, coordinates.data(), 2, 301);
  engine.runtime().for_each(1, [&](detail::Index, detail::Workspace& workspace) {
    workspace.run(
        1,
        [&](detail::Worker& worker, detail::Index, detail::Index) {
          const detail::Bins found = worker.bin(tree, coordinates.data(), 2, 301);
          EXPECT_EQ(found.order, expected.order);
          EXPECT_EQ(found.offsets, expected.offsets);
        },
        true);
  });
}

}  // namespace
}  // namespace tilefit::testing
