// Memory and streams.
#include <cuda.h>
#include <cuda_runtime.h>
#include <sanitizer/asan_interface.h>
#include <sys/mman.h>

#include <algorithm>
#include <ctime>
#include <deque>
#include <map>
#include <mutex>
#include <set>
#include <utility>

struct SimulatedStream {
  std::deque<std::function<void()>> waiting;

  void run() {
    for (; !waiting.empty(); waiting.pop_front()) {
      if (cudaGetLastError() == cudaSuccess) waiting.front()();
    }
  }
};

struct SimulatedContext {};

namespace tilefit::sim {
namespace {

constexpr std::size_t kPage = 4096;

using Allocations = std::map<const char*, std::size_t>;

struct State {
  std::recursive_mutex mutex;
  Allocations device;
  Allocations pinned;
  std::set<SimulatedStream*> streams;
  const char* fault = nullptr;
};

State& state() {
  static auto* const kState = new State;
  return *kState;
}

SimulatedContext contexts[4];
thread_local SimulatedContext* current_context = nullptr;

int current_device() {
  return current_context == nullptr ? 0 : static_cast<int>(current_context - contexts);
}

cudaError_t status() {
  const std::scoped_lock lock(state().mutex);
  if (settings().has_unloaded) return cudaErrorCudartUnloading;
  return state().fault == nullptr ? cudaSuccess : cudaErrorIllegalAddress;
}

/// Counts the thread's time as the device's.
template <class Work>
void as_device(Work work) {
  const auto seconds = [] {
    timespec now{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
  };
  const double start = seconds();
  work();
  counts().device_seconds += seconds() - start;
}

bool within(const Allocations& allocations, const void* memory, std::size_t bytes) {
  const std::scoped_lock lock(state().mutex);
  const auto* first = static_cast<const char*>(memory);
  const auto after = allocations.upper_bound(first);
  return after != allocations.begin() &&
         first + bytes <= std::prev(after)->first + std::prev(after)->second;
}

/// An allocation ends as near as its alignment allows to a page that is never readable.
struct Pages {
  Pages(const char* memory, std::size_t bytes)
      : first(const_cast<char*>(memory) - reinterpret_cast<std::uintptr_t>(memory) % kPage),
        size(size_for(bytes)) {}
  static std::size_t size_for(std::size_t bytes) { return (bytes + kPage - 1) / kPage * kPage; }

  char* first;
  std::size_t size;
};

void protect(int access) {
  if (!settings().is_strict) return;
  for (const auto& [memory, bytes] : state().device) {
    const Pages pages(memory, bytes);
    mprotect(pages.first, pages.size, access);
  }
}

cudaError_t run(const std::set<SimulatedStream*>& streams) {
  const std::scoped_lock lock(state().mutex);
  ++counts().waits;
  if (std::any_of(streams.begin(), streams.end(),
                  [](const SimulatedStream* stream) { return !stream->waiting.empty(); })) {
    as_device([&] {
      protect(PROT_READ | PROT_WRITE);
      for (SimulatedStream* stream : streams) stream->run();
      protect(PROT_NONE);
    });
  }
  return status();
}

}  // namespace

Settings& settings() {
  static Settings value;
  return value;
}

Counts& counts() {
  static Counts value;
  return value;
}

bool fails_now(std::int64_t& count, std::int64_t& left) {
  const std::scoped_lock lock(state().mutex);
  ++count;
  return left-- == 0;
}

bool on_device(const void* memory, std::size_t bytes) {
  return within(state().device, memory, bytes);
}

std::vector<std::span<char>> device_allocations() {
  std::vector<std::span<char>> all;
  for (const auto& [memory, bytes] : state().device)
    all.emplace_back(const_cast<char*>(memory), bytes);
  return all;
}

void enqueue(void* stream, std::function<void()> work) {
  const std::scoped_lock lock(state().mutex);
  if (stream == nullptr) return report_fault("the default stream would stall the others");
  static_cast<SimulatedStream*>(stream)->waiting.push_back(std::move(work));
}

void report_fault(const char* what) {
  const std::scoped_lock lock(state().mutex);
  if (state().fault == nullptr) state().fault = what;
}

void reset() { state().fault = nullptr; }

bool admit_launch() {
  const std::scoped_lock lock(state().mutex);
  ++counts().launches_on.at(current_device());
  if (fails_now(counts().launches, settings().launches_left)) report_fault("an injected fault");
  return state().fault == nullptr;
}

}  // namespace tilefit::sim

using namespace tilefit::sim;  // NOLINT(google-build-using-namespace)

const char* cudaGetErrorString(cudaError_t error) {
  const char* const messages[] = {"no error", "invalid argument", "out of memory", state().fault,
                                  "driver shutting down"};
  return messages[error];
}

cudaError_t cudaGetLastError() { return status(); }

int cuCtxGetCurrent(CUcontext* context) {
  *context = current_context;
  return 0;
}

int cuCtxSetCurrent(CUcontext context) {
  current_context = context;
  return 0;
}

cudaError_t cudaGetDeviceCount(int* count) {
  *count = settings().devices;
  return cudaSuccess;
}

cudaError_t cudaGetDevice(int* device) {
  *device = current_device();
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int device) {
  const std::scoped_lock lock(state().mutex);
  if (device < 0 || device >= settings().devices) return cudaErrorInvalidValue;
  current_context = &contexts[counts().last_device = device];
  return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int /*device*/) {
  *properties = {"the simulated device", 1};
  return cudaSuccess;
}

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  *free = *total = settings().free_memory;
  return cudaSuccess;
}

cudaError_t cudaMalloc(void** memory, std::size_t bytes) {
  const std::scoped_lock lock(state().mutex);
  if (status() != cudaSuccess) return status();
  if (fails_now(counts().allocations, settings().allocations_left) ||
      counts().bytes_held + bytes > settings().capacity)
    return cudaErrorMemoryAllocation;
  const std::size_t size = Pages::size_for(bytes);
  auto* first = static_cast<char*>(
      mmap(nullptr, size + kPage, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  if (first == MAP_FAILED) return cudaErrorMemoryAllocation;
  if (settings().is_strict) std::fill_n(first, size, '\xff');
  char* start = first + (size - bytes) / 16 * 16;
  ASAN_POISON_MEMORY_REGION(first, size);
  ASAN_UNPOISON_MEMORY_REGION(start, bytes);
  mprotect(first + size, kPage, PROT_NONE);
  if (settings().is_strict) mprotect(first, size, PROT_NONE);
  state().device[start] = bytes;
  counts().bytes_held += bytes;
  *memory = start;
  return cudaSuccess;
}

cudaError_t cudaFree(void* memory) {
  const std::scoped_lock lock(state().mutex);
  if (settings().has_unloaded) return status();
  const auto allocation = state().device.extract(static_cast<char*>(memory));
  if (allocation.empty()) return cudaErrorInvalidValue;
  const Pages pages(allocation.key(), allocation.mapped());
  ASAN_UNPOISON_MEMORY_REGION(pages.first, pages.size);
  munmap(pages.first, pages.size + kPage);
  counts().bytes_held -= allocation.mapped();
  return status();
}

cudaError_t cudaHostAlloc(void** memory, std::size_t bytes, unsigned /*flags*/) {
  const std::scoped_lock lock(state().mutex);
  if (status() != cudaSuccess) return status();
  if (fails_now(counts().allocations, settings().allocations_left))
    return cudaErrorMemoryAllocation;
  char* start = new char[bytes];
  std::fill_n(start, bytes, '\xff');
  state().pinned[start] = bytes;
  *memory = start;
  return cudaSuccess;
}

cudaError_t cudaFreeHost(void* memory) {
  const std::scoped_lock lock(state().mutex);
  if (settings().has_unloaded) return status();
  if (state().pinned.erase(static_cast<char*>(memory)) == 0) return cudaErrorInvalidValue;
  delete[] static_cast<char*>(memory);
  return cudaSuccess;
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* memory) {
  *attributes = {on_device(memory) ? cudaMemoryTypeDevice : cudaMemoryTypeUnregistered, 0};
  return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  const std::scoped_lock lock(state().mutex);
  const bool up = kind == cudaMemcpyHostToDevice;
  // A copy from or to memory that is not pinned would not overlap with anything.
  if (!on_device(up ? to : from, bytes) || !within(state().pinned, up ? from : to, bytes))
    return cudaErrorInvalidValue;
  (up ? counts().bytes_up : counts().bytes_down) += bytes;
  enqueue(stream, [=] {
    std::memcpy(to, from, bytes);
    // A list's length is spared: a wrong one would send the next kernel past the list's end.
    if (!up && settings().garble_flags && bytes > sizeof(unsigned)) static_cast<char*>(to)[0] ^= 1;
  });
  return status();
}

cudaError_t cudaMemsetAsync(void* to, int byte, std::size_t bytes, cudaStream_t stream) {
  if (!on_device(to, bytes)) return cudaErrorInvalidValue;
  enqueue(stream, [=] { std::memset(to, byte, bytes); });
  return status();
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  const std::scoped_lock lock(state().mutex);
  if (status() != cudaSuccess) return status();
  state().streams.insert(*stream = new SimulatedStream);
  counts().most_streams = std::max(counts().most_streams, state().streams.size());
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  const std::scoped_lock lock(state().mutex);
  if (run({stream}) == cudaErrorCudartUnloading) return status();
  state().streams.erase(stream);
  delete stream;
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) { return run({stream}); }

cudaError_t cudaDeviceSynchronize() {
  const std::scoped_lock lock(state().mutex);
  ++counts().waits_for_all;
  return run(state().streams);
}
