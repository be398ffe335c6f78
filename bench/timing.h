// What the suites share. A ratio compares the best times of runs that take turns, so that a busy
// machine slows both sides alike.
#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <functional>
#include <optional>

#include <benchmark/benchmark.h>

#include "tilefit/tilefit.h"

namespace tilefit::bench {

inline double seconds_of(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// Times `ours`, and reports its `items` a second. With `theirs`, which returns its own items a
/// second, also reports the ratio.
inline void race(benchmark::State& state, const char* unit, double items,
                 const std::function<void()>& ours, const std::function<double()>& theirs = {}) {
  ours();
  double our_rate = 0;
  double their_rate = 0;
  for ([[maybe_unused]] auto iteration : state) {
    const double seconds = seconds_of(ours);
    state.SetIterationTime(seconds);
    our_rate = std::max(our_rate, items / seconds);
    if (theirs) their_rate = std::max(their_rate, theirs());
  }
  state.counters[unit] = our_rate;
  if (theirs) state.counters["x_eigen"] = our_rate / their_rate;
}

/// Skips the benchmark where the machine lacks the hardware.
inline std::optional<Engine> engine_for(benchmark::State& state, const EngineOptions& options) {
  try {
    return Engine(options);
  } catch (const Error& error) {
    state.SetLabel(std::string("skipped: ") + error.what());
    for ([[maybe_unused]] auto iteration : state) state.SetIterationTime(0);
    return std::nullopt;
  }
}

template <class Body>
void add_benchmark(const std::string& name, const Body& body) {
  // NOLINTNEXTLINE(clang-analyzer-cplusplus.NewDeleteLeaks): the library owns it
  benchmark::RegisterBenchmark(name.c_str(), body)
      ->UseManualTime()
      ->Iterations(7)
      ->Unit(benchmark::kMillisecond);
}

void add_fit_benchmarks();
void add_stage_benchmarks();
void add_noise_search_benchmarks();

}  // namespace tilefit::bench
