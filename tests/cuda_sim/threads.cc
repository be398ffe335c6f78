// A block's threads as fibers. Each runs alone until its next barrier.
#include <cuda_runtime.h>
#include <sanitizer/asan_interface.h>

#include <algorithm>
#include <memory>
#include <numeric>
#include <random>
#include <vector>

// Boost's fiber class keeps the address of its thread's exception state across a jump, and these
// fibers outlive the threads that run them.
#include <boost/context/detail/fcontext.hpp>

// NOLINTBEGIN(readability-identifier-naming): CUDA's names
dim3 threadIdx;
dim3 blockIdx;
dim3 blockDim;
dim3 gridDim;
// NOLINTEND(readability-identifier-naming)

namespace tilefit::detail::cuda {
// Room past the 48 KiB that a block may ask for, so that an overrun lands in poison.
alignas(16) double shared_memory[(64U << 10U) / sizeof(double)];
}  // namespace tilefit::detail::cuda

namespace tilefit::sim {
namespace {

namespace context = boost::context::detail;
using Fiber = context::fcontext_t;

constexpr unsigned kWarp = 32;
constexpr std::size_t kStackBytes = std::size_t{256} << 10U;
constexpr unsigned char kPoison = 0xff;  // NaN as a float or a double

enum class Stop { finished, block_barrier, warp_barrier, shuffle, lost };

class Thread;

/// Threads never end, so they are never destroyed. One grid runs at a time.
Thread* threads[1024];

/// The threads that have yet to reach the next barrier. Each hands over to the next.
struct Turns {
  std::vector<unsigned> order;
  unsigned numbers[kWarp];
  unsigned next = 0;
  unsigned current = 0;
  Fiber scheduler = nullptr;
  Fiber* last = nullptr;  // where the fiber that last jumped is to be kept
} turns;

void jump(Fiber& from, Fiber to) {
  turns.last = &from;
  const context::transfer_t back = context::jump_fcontext(to, nullptr);
  *turns.last = back.fctx;
}

// AddressSanitizer is not told of the jumps, which would take most of the time. It needs that only
// for exceptions, and a kernel throws none.
class Thread {
  std::unique_ptr<char[]> stack_ = std::make_unique_for_overwrite<char[]>(kStackBytes);

 public:
  Thread() : fiber(context::make_fcontext(stack_.get() + kStackBytes, kStackBytes, live)) {}

  static void live(context::transfer_t back) {
    *turns.last = back.fctx;
    for (Thread& self = *threads[turns.current];;) {
      (*self.body)();
      self.pause(Stop::finished);
    }
  }

  static void hand_over(Fiber& from) {
    if (turns.next == kWarp) return jump(from, turns.scheduler);
    turns.current = turns.numbers[turns.next++];
    threadIdx.y = turns.current < blockDim.x ? 0 : turns.current / blockDim.x;
    threadIdx.x = turns.current - threadIdx.y * blockDim.x;
    jump(from, threads[turns.current]->fiber);
  }
  void pause(Stop why) {
    stop = why;
    hand_over(fiber);
  }

  Fiber fiber;
  const std::function<void()>* body = nullptr;
  Stop stop = Stop::finished;
  unsigned shuffles = 0;
  std::uint64_t offered[2] = {};  // in turn, so that one barrier serves a shuffle
};

class Arranger {
 public:
  /// The numbers from 0 in the order of the settings.
  static std::vector<unsigned> numbers(unsigned count) {
    std::vector<unsigned> order(count);
    std::iota(order.begin(), order.end(), 0);
    if (settings().order == Order::reverse) std::reverse(order.begin(), order.end());
    if (settings().order == Order::random) std::shuffle(order.begin(), order.end(), random());
    return order;
  }

  /// For a random order, a new one: any mask permutes the 32 places.
  static unsigned mask() { return settings().order == Order::random ? random()() % kWarp : 0; }

 private:
  static std::minstd_rand& random() {
    // NOLINTNEXTLINE(bugprone-random-generator-seed): tests are seeded
    static std::minstd_rand generator(1);
    return generator;
  }
};

/// Runs until the warp has finished or waits for the others.
Stop run_warp(unsigned first) {
  for (;;) {
    const unsigned mask = Arranger::mask();
    for (unsigned k = 0; k < kWarp; ++k) turns.numbers[k] = first + turns.order[k ^ mask];
    turns.next = 0;
    Thread::hand_over(turns.scheduler);
    const Stop stop = threads[first]->stop;
    for (unsigned i = first; i < first + kWarp; ++i) {
      if (threads[i]->stop == stop) continue;
      report_fault("a warp's threads do not meet at a barrier");
      return Stop::lost;
    }
    if (stop == Stop::finished || stop == Stop::block_barrier) return stop;
  }
}

/// Returns whether all threads came to the end together.
bool run_block(unsigned count, const std::function<void()>& body) {
  for (unsigned i = 0; i < count; ++i) {
    if (threads[i] == nullptr) threads[i] = new Thread;
    threads[i]->body = &body;
    threads[i]->shuffles = 0;
  }
  turns.order = Arranger::numbers(kWarp);
  std::vector<unsigned> warps = Arranger::numbers(count / kWarp);
  for (;;) {
    if (warps.size() > 1) warps = Arranger::numbers(count / kWarp);
    const Stop stop = run_warp(warps.front() * kWarp);
    if (stop == Stop::lost) return false;
    for (std::size_t k = 1; k < warps.size(); ++k) {
      if (run_warp(warps[k] * kWarp) == stop) continue;
      report_fault("a block's warps do not meet at a barrier");
      return false;
    }
    if (stop == Stop::finished) return true;
  }
}

}  // namespace

void run_grid(unsigned blocks, unsigned columns, unsigned rows, std::size_t shared_bytes,
              const std::function<void()>& thread) {
  const unsigned count = columns * rows;
  if (count % kWarp != 0) return report_fault("only whole warps are simulated");
  auto* shared = reinterpret_cast<unsigned char*>(detail::cuda::shared_memory);
  constexpr std::size_t kGuard = 1024;
  gridDim.x = blocks;
  blockDim = {columns, rows};
  for (const unsigned block : Arranger::numbers(blocks)) {
    blockIdx.x = block;
    std::fill_n(shared, shared_bytes + kGuard, kPoison);
    ASAN_POISON_MEMORY_REGION(shared + shared_bytes,
                              sizeof detail::cuda::shared_memory - shared_bytes);
    // Threads that are left in the middle of a kernel cannot be used again.
    if (!run_block(count, thread)) std::fill_n(threads, count, nullptr);
    ASAN_UNPOISON_MEMORY_REGION(shared, sizeof detail::cuda::shared_memory);
    if (std::count(shared + shared_bytes, shared + shared_bytes + kGuard, kPoison) != kGuard)
      report_fault("a write past shared memory");
  }
}

namespace {

/// Returns once the warp's threads have all made their offers, with the place of those.
unsigned offer(std::uint64_t bits) {
  Thread& thread = *threads[turns.current];
  const unsigned turn = thread.shuffles++ % 2;
  thread.offered[turn] = bits;
  thread.pause(Stop::shuffle);
  return turn;
}

}  // namespace

std::uint64_t exchange_across(std::uint64_t bits, int gap) {
  const unsigned turn = offer(bits);
  return threads[turns.current ^ static_cast<unsigned>(gap)]->offered[turn];
}

}  // namespace tilefit::sim

using namespace tilefit::sim;  // NOLINT(google-build-using-namespace)

void __syncwarp() { threads[turns.current]->pause(Stop::warp_barrier); }
void __syncthreads() { threads[turns.current]->pause(Stop::block_barrier); }

int __any_sync(unsigned mask, bool where) {
  if (mask != 0xffffffffU) report_fault("only whole warps are simulated");
  const unsigned turn = offer(where ? 1 : 0);
  Thread* const* warp = threads + turns.current / kWarp * kWarp;
  return std::any_of(warp, warp + kWarp,
                     [&](const Thread* thread) { return thread->offered[turn] != 0; })
             ? 1
             : 0;
}
