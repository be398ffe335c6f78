// A block's threads as fibers. Each runs alone until its next barrier.
#include <cuda_runtime.h>
#include <sanitizer/asan_interface.h>

#include <algorithm>
#include <numeric>
#include <random>
#include <vector>

#include <boost/context/fiber.hpp>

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

namespace context = boost::context;

constexpr unsigned kWarp = 32;
constexpr std::size_t kStackBytes = std::size_t{256} << 10U;
constexpr unsigned char kPoison = 0xff;  // NaN as a float or a double

enum class Stop { finished, barrier, shuffle };

class Thread;

/// Threads never end, so they are never destroyed. One grid runs at a time.
Thread* threads[1024];

/// The threads that have yet to reach the next barrier. Each hands over to the next.
struct Turns {
  unsigned numbers[kWarp];
  unsigned next = 0;
  context::fiber scheduler;
  context::fiber* last = nullptr;  // where the fiber that last jumped is to be kept
} turns;

void jump(context::fiber& from, context::fiber& to) {
  turns.last = &from;
  context::fiber back = std::move(to).resume();
  *turns.last = std::move(back);
}

// AddressSanitizer is not told of the jumps, which would take most of the time. It needs that only
// for exceptions, and a kernel throws none.
class Thread {
 public:
  Thread()
      : fiber(std::allocator_arg, context::fixedsize_stack(kStackBytes),
              [this](context::fiber&& back) -> context::fiber {
                *turns.last = std::move(back);
                for (;;) {
                  (*body)();
                  pause(Stop::finished);
                }
              }) {}

  static void hand_over(context::fiber& from) {
    if (turns.next == kWarp) return jump(from, turns.scheduler);
    threadIdx.x = turns.numbers[turns.next++];
    jump(from, threads[threadIdx.x]->fiber);
  }
  void pause(Stop why) {
    stop = why;
    hand_over(fiber);
  }

  context::fiber fiber;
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
    static std::minstd_rand generator(1);  // NOLINT(cert-*): tests are seeded
    return generator;
  }
};

void run_warp(unsigned first, const std::function<void()>& body) {
  const std::vector<unsigned> order = Arranger::numbers(kWarp);
  for (unsigned i = first; i < first + kWarp; ++i) {
    if (threads[i] == nullptr) threads[i] = new Thread;
    threads[i]->body = &body;
    threads[i]->shuffles = 0;
  }
  for (bool started = false, running = true; running; started = true) {
    const unsigned mask = Arranger::mask();
    turns.next = kWarp;
    for (unsigned k = kWarp; k-- > 0;) {
      const unsigned number = first + order[k ^ mask];
      if (!started || threads[number]->stop != Stop::finished) turns.numbers[--turns.next] = number;
    }
    Thread::hand_over(turns.scheduler);
    running = false;
    for (unsigned i = first; i < first + kWarp; ++i) {
      running = running || threads[i]->stop != Stop::finished;
      if (threads[i]->stop != threads[first]->stop)
        report_fault("a warp's threads do not meet at a barrier");
    }
  }
}

}  // namespace

void run_grid(unsigned blocks, unsigned count, std::size_t shared_bytes,
              const std::function<void()>& thread) {
  if (count % kWarp != 0) return report_fault("only whole warps are simulated");
  auto* shared = reinterpret_cast<unsigned char*>(detail::cuda::shared_memory);
  constexpr std::size_t kGuard = 1024;
  gridDim.x = blocks;
  blockDim.x = count;
  for (const unsigned block : Arranger::numbers(blocks)) {
    blockIdx.x = block;
    std::fill_n(shared, shared_bytes + kGuard, kPoison);
    ASAN_POISON_MEMORY_REGION(shared + shared_bytes,
                              sizeof detail::cuda::shared_memory - shared_bytes);
    for (const unsigned warp : Arranger::numbers(count / kWarp)) run_warp(warp * kWarp, thread);
    ASAN_UNPOISON_MEMORY_REGION(shared, sizeof detail::cuda::shared_memory);
    if (std::count(shared + shared_bytes, shared + shared_bytes + kGuard, kPoison) != kGuard)
      report_fault("a write past shared memory");
  }
}

std::uint64_t exchange_across(std::uint64_t bits, int gap) {
  const unsigned number = threadIdx.x;
  const unsigned turn = threads[number]->shuffles++ % 2;
  threads[number]->offered[turn] = bits;
  threads[number]->pause(Stop::shuffle);
  return threads[number ^ static_cast<unsigned>(gap)]->offered[turn];
}

}  // namespace tilefit::sim

void __syncwarp() { tilefit::sim::threads[threadIdx.x]->pause(tilefit::sim::Stop::barrier); }
