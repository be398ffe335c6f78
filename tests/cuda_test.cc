// What only the simulated device can show: thread orders, traffic, and failures.
#include <cuda_runtime.h>

#include <filesystem>

#include <gmock/gmock.h>
#include <tbb/global_control.h>

#include "kernels/cuda/libraries.h"
#include "src/solve/runtime.h"
#include "tests/support/backends.h"
#include "tests/support/grids.h"

namespace tilefit::testing {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;

class SimulatedDevice : public ::testing::Test {
 protected:
  void SetUp() override {
    sim::settings() = {};
    sim::reset();
  }
  void TearDown() override { EXPECT_EQ(sim::counts().bytes_held, 0U) << "device memory leaked"; }

  /// Fails each call that `left` counts, in turn, until a whole fit passes without reaching it.
  static void fail_each(std::int64_t& left, const Workload& work, const Options& options) {
    Engine cpu = cpu_engine();
    const std::vector<Flag> expected = work.solve(cpu, options).flags;
    int failures = 0;
    for (std::int64_t call = 0; left < 0; call += 1 + call / 8, ++failures) {
      sim::reset();
      Engine automatic = simulated_engine({.threads = 1});
      automatic.runtime().choose_backend(1, true);  // so that the failure comes after the start
      left = call;
      const Solution solution = work.solve(automatic, options);
      const Report& report = solution.result.report;
      EXPECT_EQ(solution.flags, expected) << "call " << call;
      EXPECT_EQ(report.backend != "cuda", !report.warnings.empty());
      if (left >= 0) break;

      sim::reset();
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
      {{.tiles = 3, .side = 90, .dims = 1}, {}},
      {{.tiles = 2, .side = 300, .dims = 1, .degree = 5, .scattered = true}, {}},
      {{.tiles = 1, .side = 24, .degree = 5}, {}},
      {{.tiles = 1, .side = 5, .dims = 4, .degree = 2}, {}},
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

TEST_F(SimulatedDevice, OnlyReadingsGoUpBuffersAreKeptAndABatchWaitsOnce) {
  Engine engine = simulated_engine();
  const Workload work({.noise = Noise::gaussian, .tiles = 32});
  static_cast<void>(work.solve(engine, work.options()));
  const sim::Counts before = sim::counts();
  static_cast<void>(work.solve(engine, work.options()));
  EXPECT_EQ(sim::counts().allocations, before.allocations);
  EXPECT_EQ(sim::counts().waits, before.waits + 1);
  EXPECT_EQ(sim::counts().launches, before.launches + 3);  // in float, in double, and the check
  EXPECT_LT(sim::counts().bytes_up - before.bytes_up, 32 * (256 * sizeof(float) + 8) + 8192);
  EXPECT_LE(sim::counts().bytes_down - before.bytes_down,
            32 * (256 + 10 * sizeof(double) + sizeof(detail::TileState)));
}

TEST_F(SimulatedDevice, AutomaticTilesSendAReadingOnce) {
  const Grid grid(
      150, 290, [](double row, double column) { return 1e-5 * row * column; }, 0.005, 0.1);
  const auto readings = static_cast<double>(grid.values.size());
  for (const bool strict : {false, true}) {
    const Options options{.delta = 0.01, .strict = strict};
    Engine cpu = cpu_engine();
    Engine engine = simulated_engine();
    const sim::Counts before = sim::counts();
    std::vector<Flag> flags(grid.values.size());
    const Result found = engine.fit(grid.view(), options, {flags});
    EXPECT_EQ(flags, Fitted(cpu, grid.view(), options).flags);
    EXPECT_LT(found.report.patches, 4);  // so its tiles were merged several times
    // The readings are doubles. Under the paper's rule, each fault is listed once. The
    // review has tables for its tiles, which serve all blocks of one shape.
    const double tables = strict ? 0 : 310000;
    EXPECT_LT(sim::counts().bytes_up - before.bytes_up, 10 * readings + tables) << strict;
    EXPECT_LT(sim::counts().bytes_down - before.bytes_down, 3 * readings);
  }
}

TEST_F(SimulatedDevice, AGridGoesUpAgainAfterAFailedAllocation) {
  const auto ridge = [](double row, double column) { return std::sin(row / 9 + column / 7) / 4; };
  Grid grid(48, 70, ridge, 0.005, 0.1);
  grid.at(3, 3) = -99;
  const Options options{.delta = 0.01, .strict = true, .nodata = {-99}};
  Engine roomy = simulated_engine();
  const std::string expected = bytes_of(Fitted(roomy, grid.view(), options).model);
  for (const std::int64_t allocations : {0, 5, 14}) {
    Engine engine = simulated_engine();
    sim::settings().allocations_left = allocations;
    const Fitted found(engine, grid.view(), options);
    EXPECT_LT(sim::settings().allocations_left, 0);
    EXPECT_EQ(found.report.backend, "cuda");
    EXPECT_EQ(bytes_of(found.model), expected);
  }
}

TEST_F(SimulatedDevice, BatchesDoNotChangeTheResult) {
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

TEST_F(SimulatedDevice, EachFamilyOfKernelsIsTriedOnItsFirstUse) {
  const Workload work({.noise = Noise::none, .tiles = 1, .degree = 1});
  const std::pair<Options, const char*> uses[] = {
      {{.delta = 0.01, .degree = 6}, "general kernels"},
      {{.delta = 0.01, .degree = 4}, "kernels for degree 4"},
      {{.delta = 0.01, .degree = 5}, "kernels for degree 5"},
      {{.delta = 0.01, .degree = 1, .method = Method::wb, .noise_levels = 2}, "noise search"},
      {{.delta = 0.01, .degree = 1, .method = Method::wb}, "decoder"}};
  Engine engine = simulated_engine();
  for (const auto& [options, name] : uses) {
    const auto use = [&, &given = options] { static_cast<void>(work.solve(engine, given)); };
    sim::settings().garble_flags = true;
    EXPECT_THAT(message_of(use), HasSubstr(std::string("on a test batch for the ") + name));
    sim::settings().garble_flags = false;
    EXPECT_EQ(message_of(use), "nothing was thrown");
  }
}

TEST_F(SimulatedDevice, AFaultStaysAndEveryThreadGoesOnWithTheCpu) {
  const tbb::global_control allow(tbb::global_control::max_allowed_parallelism, 8);
  const Grid grid(40, 1500, hills, 0.008, 0.05);
  Engine cpu = cpu_engine();
  const Fitted expected(cpu, grid.view(), {.delta = 0.01});
  for (const std::int64_t launches : {0, 1, 3}) {
    sim::reset();
    Engine engine = simulated_engine({.threads = 8});
    engine.runtime().choose_backend(1, true);
    EXPECT_EQ(engine.runtime().threads(), 8);
    sim::settings().launches_left = launches;
    const Fitted found(engine, grid.view(), {.delta = 0.01});
    EXPECT_EQ(found.flags, expected.flags);
    EXPECT_THAT(found.report.warnings, Contains(HasSubstr("the CPU took over")));
    EXPECT_NE(cudaDeviceSynchronize(), cudaSuccess);
  }
}

TEST_F(SimulatedDevice, OnlyLargeJobsThatLeaveTheHostLittleWorkGoToIt) {
  int opened = 0;
  const auto open = [&](int device, int offset, int workers) {
    ++opened;
    return open_simulated(device, offset, workers);
  };
  Engine engine(std::make_shared<detail::Runtime>(EngineOptions{.threads = 1}, open, 1000));
  const auto backend = [&](std::int64_t side, const Tiling& tiling, bool strict = false) {
    const Grid grid(side, side, hills, 0.008);
    return Fitted(engine, grid.view(), {.delta = 0.01, .tiling = tiling, .strict = strict})
        .report.backend;
  };
  EXPECT_EQ(backend(31, Tiling::fixed({16})), "cpu");
  EXPECT_EQ(backend(400, Tiling::whole()), "cpu");
  EXPECT_EQ(backend(40, {}, true), "cpu");
  EXPECT_EQ(opened, 0);
  EXPECT_EQ(backend(32, Tiling::fixed({16})), "cuda");
  EXPECT_EQ(backend(31, Tiling::fixed({16})), "cpu");  // whatever came before
  EXPECT_EQ(backend(32, {}), "cpu");  // a given delta may send many patches back to the host
  EXPECT_EQ(Fitted(engine, Grid(32, 32, hills, 0.008).view(), {}).report.backend, "cuda");
  EXPECT_EQ(opened, 1);
}

TEST_F(SimulatedDevice, AllDevicesServeOneEngine) {
  const tbb::global_control allow(tbb::global_control::max_allowed_parallelism, 4);
  sim::settings().devices = 3;
  Engine engine = simulated_engine({.backend = Backend::cuda, .threads = 4, .devices = 0});
  const std::vector<detail::Cut> tree = {{0.5, 0, ~0, ~1}};
  const double place = 0.7;
  for (int number = 0; number < 4; ++number) {
    sim::counts().launches_on = {};
    detail::Workspace(engine.runtime(), number).run(1, [&](detail::Worker& worker, auto, auto) {
      worker.bin(tree, &place, 1, 1);
    });
    EXPECT_GT(sim::counts().launches_on[number % 3], 0);
  }
  const Workload work({.tiles = 80});
  Engine one = simulated_engine();
  EXPECT_EQ(work.solve(engine, work.options()).result.coefficients,
            work.solve(one, work.options()).result.coefficients);
  EXPECT_THAT(message_of([] { simulated_engine({.backend = Backend::cuda, .devices = 4}); }),
              HasSubstr("this machine has 3"));
}

TEST_F(SimulatedDevice, ManyThreadsMakeTheSameFewLaunchesAsOne) {
  const tbb::global_control allow(tbb::global_control::max_allowed_parallelism, 16);
  const Grid grid(40, 4200, hills, 0.008, 0.05);
  const auto readings = static_cast<double>(grid.values.size());
  for (const Options& options :
       {Options{}, Options{.delta = 0.01, .tiling = Tiling::fixed({20})}}) {
    Engine cpu = cpu_engine();
    const Fitted expected(cpu, grid.view(), options);
    for (const int threads : {1, 16}) {
      Engine engine = simulated_engine({.backend = Backend::cuda, .threads = threads});
      const sim::Counts before = sim::counts();
      sim::counts().most_streams = 0;
      const Fitted found(engine, grid.view(), options);
      EXPECT_EQ(found.flags, expected.flags);
      for (std::size_t i = 0; i < grid.values.size(); ++i)
        ASSERT_NEAR(found.cleaned[i], expected.cleaned[i], 0.005) << i;
      EXPECT_LE(sim::counts().launches - before.launches, 8);
      EXPECT_LE(sim::counts().waits - before.waits, 6);
      EXPECT_LE(sim::counts().most_streams, 2U);
      EXPECT_LT(sim::counts().bytes_up - before.bytes_up, 9.2 * readings + 1e6);  // and tables
    }
  }
}

TEST_F(SimulatedDevice, TheDefaultPathLosesNothingToAFailure) {
  const Grid grid(40, 60, hills, 0.008, 0.05);
  Engine cpu = cpu_engine();
  for (const Options& options :
       {Options{}, Options{.delta = 0.01, .tiling = Tiling::fixed({20})}}) {
    const Fitted expected(cpu, grid.view(), options);
    for (std::int64_t* left : {&sim::settings().allocations_left, &sim::settings().launches_left}) {
      for (std::int64_t call = 0; *left < 0; call += 1 + call / 4) {
        sim::reset();
        Engine engine = simulated_engine({.threads = 1});
        engine.runtime().choose_backend(1, true);
        *left = call;
        EXPECT_EQ(Fitted(engine, grid.view(), options).flags, expected.flags) << call;
      }
      *left = -1;
    }
  }
}

TEST_F(SimulatedDevice, AReviewThatDiffersFromTheCpusIsNotUsed) {
  const Grid grid(64, 64, hills, 0.008, 0.05);
  Engine cpu = cpu_engine();
  Engine engine = simulated_engine({.threads = 1});
  engine.runtime().choose_backend(1, true);
  // The first launch cuts the sheet from the shelf. Without it, all readings are missing.
  sim::settings().on_launch = [launches = 0](const sim::Launch&) mutable {
    return launches++ == 0;
  };
  const Fitted found(engine, grid.view(), {});
  EXPECT_THAT(found.report.warnings, Contains(HasSubstr("disagrees with the CPU on the review")));
  EXPECT_EQ(found.flags, Fitted(cpu, grid.view(), {}).flags);
}

TEST_F(SimulatedDevice, AStaticEngineExitsAfterTheLibrariesHaveUnloaded) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const auto fit_and_exit = [] {
    static Engine engine = simulated_engine();
    const Workload work({.noise = Noise::none, .tiles = 1, .degree = 1});
    static_cast<void>(work.solve(engine, {.delta = 0.01, .degree = 1, .method = Method::wb}));
    std::exit(sim::counts().library_calls > 0 ? 0 : 1);
  };
  EXPECT_EXIT(fit_and_exit(), ::testing::ExitedWithCode(0), "");
}

TEST_F(SimulatedDevice, LibrariesAreFoundInAToolkitInCondaAndInPipsPackages) {
  namespace fs = std::filesystem;
  const fs::path root =
      fs::temp_directory_path() / ("tilefit-libraries-" + std::to_string(getpid()));
  const std::pair<const char*, const char*> places[] = {
      {"CUDA_HOME", "lib64"},
      {"CONDA_PREFIX", "lib"},
      {"CONDA_PREFIX", "lib/python3.12/site-packages/nvidia/cu12/lib"},
      {"VIRTUAL_ENV", "lib/python3.11/site-packages/nvidia/made_up/lib"}};
  for (int version = 0; const auto& [variable, folder] : places) {
    const auto open = [&] {
      EXPECT_NE(detail::cuda::open_library("made_up", version, 12), nullptr);
    };
    fs::create_directories(root / folder);
    fs::copy(TILEFIT_MOCK_DRIVER, root / folder / ("libmade_up.so." + std::to_string(++version)));
    EXPECT_THAT(message_of(open),
                HasSubstr("conda-forge's libmade_up, or pip's nvidia-made_up-cu12"));
    setenv(variable, root.c_str(), 1);
    EXPECT_EQ(message_of(open), "nothing was thrown");
    unsetenv(variable);
  }
  fs::remove_all(root);
}

TEST_F(SimulatedDevice, TheCallersDeviceStaysCurrent) {
  const auto current = [] {
    int device = -1;
    EXPECT_EQ(cudaGetDevice(&device), cudaSuccess);
    return device;
  };
  ASSERT_EQ(cudaSetDevice(1), cudaSuccess);
  {
    Engine engine = simulated_engine();
    EXPECT_EQ(current(), 1);
    const Workload work({.tiles = 1});
    static_cast<void>(work.solve(engine, work.options()));
    EXPECT_EQ(current(), 1);
  }
  EXPECT_EQ(current(), 1);
  ASSERT_EQ(cudaSetDevice(0), cudaSuccess);
}

TEST_F(SimulatedDevice, AScatteredTileDoesNotDependOnTheSizeOfItsBlock) {
  const Workload work({.tiles = 1, .side = 40, .scattered = true});
  Engine engine = simulated_engine();
  const auto first_of = [&](const std::vector<std::int64_t>& offsets) {
    TileBatch batch = work.batch();
    batch.offsets = offsets;
    batch.tiles = std::ssize(offsets) - 1;
    std::vector<double> all = engine.fit_batch(batch, work.options()).coefficients;
    all.resize(10);
    return all;
  };
  EXPECT_EQ(first_of({0, 300}), first_of({0, 300, 1600}));
}

TEST_F(SimulatedDevice, RanksTakeTheDevicesInTurn) {
  for (const int rank : {0, 1, 2}) {
    simulated_engine({.backend = Backend::cuda, .device = 1, .local_rank = rank});
    EXPECT_EQ(sim::counts().last_device, (1 + rank) % 2);
  }
  EXPECT_THAT(message_of([] { simulated_engine({.backend = Backend::cuda, .device = 2}); }),
              HasSubstr("there is no device 2"));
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
