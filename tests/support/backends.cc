#include "tests/support/backends.h"

#include "tests/cuda_sim/sim.h"

namespace tilefit::testing {

void PrintTo(Hardware hardware, std::ostream* out) {  // NOLINT(readability-identifier-naming)
  constexpr const char* kNames[] = {"cpu", "avx2", "portable", "simulated", "gpu"};
  *out << kNames[static_cast<int>(hardware)];
}

Engine cpu_engine(int threads) { return Engine({.backend = Backend::cpu, .threads = threads}); }

void OnEachBackend::SetUp() {
  EngineOptions options{.backend = Backend::cpu, .threads = 1};
  if (GetParam() == Hardware::simulated) {
    sim::settings() = {};
    sim::reset();
    engine_ = simulated_engine();
    return;
  }
  if (GetParam() == Hardware::gpu) {
    options.backend = Backend::cuda;
    try {
      static_cast<void>(detail::open_cuda(0, 0, 1));
    } catch (const detail::NoDevice& error) {
      GTEST_SKIP() << error.what();
    }
  }
  if (GetParam() == Hardware::avx2) options.instruction_set = InstructionSet::avx2;
  if (GetParam() == Hardware::portable) options.instruction_set = InstructionSet::portable;
  try {
    engine_.emplace(options);
  } catch (const Error& error) {
    if (GetParam() != Hardware::avx2) throw;
    GTEST_SKIP() << error.what();
  }
}

Score OnEachBackend::fit(const Spec& spec, const std::function<void(Options&)>& adjust) {
  const Workload work(spec);
  Options options = work.options();
  if (adjust) adjust(options);
  const Solution solution = work.solve(engine(), options);
  const bool on_device = GetParam() == Hardware::simulated || GetParam() == Hardware::gpu;
  EXPECT_EQ(solution.result.report.backend, on_device ? "cuda" : "cpu");
  const Score score = work.score(solution);
  EXPECT_EQ(score.wrong_flags, 0);
  return score;
}

}  // namespace tilefit::testing
