// A CUDA device on the host, for tests only. It runs the product's kernels and launch code, and is
// stricter than a real one:
//
//   - a stream does its work only when it is waited for;
//   - freeing memory does not wait for the work that uses it;
//   - the host cannot touch device memory, and a kernel is refused a host pointer;
//   - after a fault, every call fails until `reset`, as a real one does until the process ends;
//   - new memory is poisoned, and the threads of a block run one after another, in a chosen order.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <vector>

namespace tilefit::sim {

enum class Order { forward, reverse, random };

struct Launch {
  const void* kernel;
  unsigned blocks;
  unsigned threads;  // of each row of a block
  unsigned rows;
  std::size_t shared_bytes;
  std::vector<std::string> arguments;  // the bytes of each
};

struct Settings {
  Order order = Order::random;
  int devices = 2;
  std::size_t free_memory = std::size_t{1} << 30U;  // as reported
  std::size_t capacity = std::size_t{1} << 30U;     // past this, allocations fail
  bool garble_flags = false;                        // a device that computes wrongly
  bool is_strict = true;      // if not, device memory is not poisoned or kept from the host
  bool has_unloaded = false;  // as the libraries have when a process exits
  // The calls of each kind that succeed before one fails; negative for no failure.
  std::int64_t allocations_left = -1;
  std::int64_t launches_left = -1;
  std::int64_t library_calls_left = -1;
  /// Runs on the device, just before each kernel. Returns whether it has done the kernel's work.
  std::function<bool(const Launch&)> on_launch = {};
};

struct Counts {
  std::int64_t allocations = 0;
  std::int64_t launches = 0;
  std::int64_t library_calls = 0;
  std::size_t bytes_up = 0;
  std::size_t bytes_down = 0;
  std::size_t bytes_held = 0;
  std::int64_t waits = 0;
  std::int64_t waits_for_all = 0;  // those of them that are for the whole device
  std::size_t most_streams = 0;
  double device_seconds = 0;  // of the calling threads' time, for work that a device would do
  int last_device = 0;
  std::array<std::int64_t, 4> launches_on = {};  // [device]
};

/// Change these only while no fit runs.
Settings& settings();
Counts& counts();
/// A new process, as far as faults go.
void reset();

std::vector<std::span<char>> device_allocations();

// For the stand-ins.

/// Counts a call, and says whether it is the one that is to fail.
bool fails_now(std::int64_t& count, std::int64_t& left);
/// Whether all of the bytes lie in one allocation on the device.
bool on_device(const void* memory, std::size_t bytes = 0);
void enqueue(void* stream, std::function<void()> work);
/// Counts a launch, and says whether the device takes it.
bool admit_launch();
/// Makes all later calls fail, as a fault in a running kernel does.
void report_fault(const char* what);
void run_grid(unsigned blocks, unsigned columns, unsigned rows, std::size_t shared_bytes,
              const std::function<void()>& thread);

}  // namespace tilefit::sim
