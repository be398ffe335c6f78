// The part of Thrust that tilefit uses; see sim.h. The build points Thrust's header names here.
// NOLINTBEGIN(readability-identifier-naming)
#pragma once

#include <cuda_runtime.h>

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <vector>

namespace thrust {

struct system_error : std::runtime_error {
  using std::runtime_error::runtime_error;
};

template <class T>
struct counting_iterator {
  explicit counting_iterator(T start) : value(start) {}
  T value;
};

template <class Allocator>
struct Policy {
  Allocator& allocator;
  cudaStream_t stream = nullptr;

  [[nodiscard]] Policy on(cudaStream_t chosen) const { return {allocator, chosen}; }

  /// As the real algorithms do, takes temporary memory, and waits for its stream.
  template <class Work, class... Arguments>
  void run(Work work, const Arguments&... arguments) const {
    namespace sim = tilefit::sim;
    if (!(sim::is_for_device(arguments) && ...)) throw system_error("a host pointer");
    if (sim::fails_now(sim::counts().library_calls, sim::settings().library_calls_left))
      throw system_error("an injected failure");
    char* temporary = allocator.allocate(512);
    sim::enqueue(stream, work);
    const cudaError_t status = cudaStreamSynchronize(stream);
    allocator.deallocate(temporary, 512);
    if (status != cudaSuccess) throw system_error(cudaGetErrorString(status));
  }
};

namespace cuda {
template <class Allocator>
Policy<Allocator> par(Allocator& allocator) {
  return {allocator};
}
}  // namespace cuda

template <class P, class T, class Predicate>
T* copy_if(const P& policy, counting_iterator<T> first, counting_iterator<T> last, T* out,
           Predicate predicate) {
  T* end = out;
  const auto work = [&] {
    for (T i = first.value; i < last.value; ++i) {
      if (predicate(i)) *end++ = i;
    }
  };
  policy.run(work, out, predicate);
  return end;
}

template <class P, class T>
void sequence(const P& policy, T* first, T* last) {
  policy.run([&] { std::iota(first, last, 0); }, first);
}

template <class P, class From, class To, class Function>
void transform(const P& policy, From* first, From* last, To* out, Function function) {
  policy.run([&] { std::transform(first, last, out, function); }, first, out, function);
}

template <class P, class Key, class T>
void stable_sort_by_key(const P& policy, Key* first, Key* last, T* values) {
  const auto work = [&] {
    std::vector<std::pair<Key, T>> pairs;
    for (Key* key = first; key != last; ++key) pairs.emplace_back(*key, values[key - first]);
    std::stable_sort(pairs.begin(), pairs.end(),
                     [](const auto& a, const auto& b) { return a.first < b.first; });
    for (std::size_t i = 0; i < pairs.size(); ++i) std::tie(first[i], values[i]) = pairs[i];
  };
  policy.run(work, first, values);
}

template <class P, class Key, class T>
void lower_bound(const P& policy, Key* first, Key* last, counting_iterator<Key> low,
                 counting_iterator<Key> high, T* out) {
  const auto work = [&] {
    for (Key key = low.value; key < high.value; ++key)
      out[key - low.value] = std::lower_bound(first, last, key) - first;
  };
  policy.run(work, first, out);
}

}  // namespace thrust
// NOLINTEND(readability-identifier-naming)
