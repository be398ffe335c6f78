// The part of CUB that tilefit uses; see tests/cuda_sim/sim.h.
// NOLINTBEGIN(readability-identifier-naming)
#pragma once

#include <cuda_runtime.h>

#include <algorithm>
#include <numeric>
#include <vector>

namespace cub {

struct DeviceRadixSort {
  /// Stable, and blind to the keys' other bits. With no temporary memory, it says how much it
  /// needs.
  template <class Key, class Value>
  static cudaError_t SortPairs(void* temporary, std::size_t& bytes, const Key* keys,
                               Key* sorted_keys, const Value* values, Value* sorted_values,
                               std::int64_t count, int first_bit, int end_bit,
                               cudaStream_t stream) {
    namespace sim = tilefit::sim;
    const std::size_t needed = 517 + count * (sizeof(Key) + sizeof(Value));
    if (temporary == nullptr) {
      bytes = needed;
      return cudaSuccess;
    }
    const auto held = [&](const auto* array) {
      return sim::on_device(array, count * sizeof *array);
    };
    if (bytes < needed || !sim::on_device(temporary, needed) || !held(keys) || !held(sorted_keys) ||
        !held(values) || !held(sorted_values))
      return cudaErrorInvalidValue;
    if (sim::fails_now(sim::counts().library_calls, sim::settings().library_calls_left))
      return cudaErrorInvalidValue;
    sim::enqueue(stream, [=] {
      std::memset(temporary, 0xff, needed);
      const auto digits = [&](std::int64_t i) {
        return (static_cast<std::uint64_t>(keys[i]) & ((1ULL << end_bit) - 1)) >> first_bit;
      };
      std::vector<std::int64_t> order(count);
      std::iota(order.begin(), order.end(), 0);
      std::stable_sort(order.begin(), order.end(),
                       [&](std::int64_t a, std::int64_t b) { return digits(a) < digits(b); });
      for (std::int64_t i = 0; i < count; ++i) {
        sorted_keys[i] = keys[order[i]];
        sorted_values[i] = values[order[i]];
      }
    });
    return cudaSuccess;
  }
};

}  // namespace cub
// NOLINTEND(readability-identifier-naming)
