// A fixture that runs one test on every backend.
#pragma once

#include <optional>
#include <string>

#include <gtest/gtest.h>

#include "tests/cuda_sim/engine.h"
#include "tests/support/workload.h"
#include "tilefit/tilefit.h"

namespace tilefit::testing {

enum class Hardware { cpu, avx2, portable, simulated, gpu };

void PrintTo(Hardware hardware, std::ostream* out);  // NOLINT(readability-identifier-naming)

Engine cpu_engine(int threads = 1);

/// Skips, with the reason, where the machine lacks the hardware.
class OnEachBackend : public ::testing::TestWithParam<Hardware> {
 protected:
  void SetUp() override;

  Engine& engine() { return engine_.value(); }
  /// The simulation is some thousand times slower than the CPU.
  static std::int64_t tiles(std::int64_t usually, std::int64_t simulated) {
    return GetParam() == Hardware::simulated ? simulated : usually;
  }
  /// Makes the workload, fits it, and holds the result to the promise.
  Score fit(const Spec& spec, const std::function<void(Options&)>& adjust = {});

 private:
  std::optional<Engine> engine_;
};

/// The message of the exception that `action` throws, which must be an E.
template <class E = Error, class Action>
std::string message_of(Action action) {
  try {
    action();
  } catch (const E& error) {
    return error.what();
  }
  return "nothing was thrown";
}

}  // namespace tilefit::testing

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a name
#define TILEFIT_ON_EACH_BACKEND(Suite)                                                          \
  using Suite = OnEachBackend;                                                                  \
  INSTANTIATE_TEST_SUITE_P(, Suite,                                                             \
                           ::testing::Values(Hardware::cpu, Hardware::avx2, Hardware::portable, \
                                             Hardware::simulated, Hardware::gpu),               \
                           ::testing::PrintToStringParamName())
// NOLINTEND(bugprone-macro-parentheses)
