// Seeded numbers for tests and benchmarks.
#pragma once

#include <cstdint>
#include <random>

namespace tilefit::testing {

class Random {
 public:
  explicit Random(std::uint64_t seed) : generator_(seed) {}
  double uniform(double low, double high) {
    return low + (high - low) * static_cast<double>(generator_() >> 11U) * 0x1p-53;
  }
  double normal() { return normal_(generator_); }
  bool chance(double share) { return uniform(0, 1) < share; }
  double sign() { return chance(0.5) ? -1 : 1; }

 private:
  std::mt19937_64 generator_;
  std::normal_distribution<double> normal_;
};

}  // namespace tilefit::testing
