// An engine's threads and backends, and what happens when a device fails.
#pragma once

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>

#include "src/solve/gpus.h"
#include "tilefit/engine.h"

namespace tilefit::detail {

class Runtime;
struct Buffers;
class Desk;
struct PlanBook;

/// The right to submit to a GPU, with the worker that does so. One thread has it at a time.
struct Seat {
  Gpu* gpu;
  std::unique_ptr<Worker> worker = nullptr;
  bool is_taken = false;
};

/// What one thread keeps between calls.
class Workspace {
 public:
  /// `number` says which GPU it prefers, where there are several; kCpuOnly for none.
  explicit Workspace(Runtime& runtime, int number = 0);
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;
  ~Workspace();
  static constexpr int kCpuOnly = -1;

  /// Runs work(worker, first, count) over `items`, on the device if there is one: in smaller parts
  /// if it runs out of memory, and on the CPU if it fails and the options allow that. A run within
  /// another has the same worker, and leaves failures to that.
  void run(Index items, const std::function<void(Worker&, Index, Index)>& work,
           bool device_only = false);
  void solve(const BatchView& batch, const Params& params, std::span<const Step> steps);
  /// Within a run on a device: as Gpu::try_kernels.
  void try_kernels(Family family, const std::function<void()>& compare) const;

  /// Runs body(item, workspace) on the CPU. Where few threads feed a GPU, the others help.
  void spread(Index count, const std::function<void(Index, Workspace&)>& body);
  /// For work that is too small for a device.
  [[nodiscard]] Workspace& on_cpu();

  /// Whether this call began on a GPU, and this workspace may submit to it.
  [[nodiscard]] bool feeds_gpu() const;
  [[nodiscard]] bool is_device(const Worker& worker) const { return &worker != cpu_.get(); }
  [[nodiscard]] Index batch_readings() const;
  [[nodiscard]] Worker& cpu() const { return *cpu_; }
  [[nodiscard]] Runtime& runtime() const { return runtime_; }
  [[nodiscard]] Buffers& buffers() const { return *buffers_; }

  std::shared_ptr<Desk> desk;  // the job's memory

 private:
  class Sitting;

  Runtime& runtime_;
  int number_;
  std::unique_ptr<Worker> cpu_;
  Seat* seat_ = nullptr;
  std::unique_ptr<Buffers> buffers_;
  std::unique_ptr<Workspace> twin_;  // on the CPU only
};

/// Starting a device takes some tenths of a second, which is what it can save one core on a job of
/// this many readings.
constexpr Index kLeastForDevice = Index{1} << 25;

class Runtime {
 public:
  /// With 0 for `least_for_device`, every job is worth a device.
  Runtime(const EngineOptions& options, DeviceOpener open_gpu,
          Index least_for_device = kLeastForDevice);
  Runtime(const Runtime&) = delete;
  Runtime& operator=(const Runtime&) = delete;
  ~Runtime();

  /// Holds the engine for one call, and reports on it.
  class Call {
   public:
    explicit Call(Runtime& runtime);
    void finish(Report& report) const;

   private:
    Runtime& runtime_;
    std::unique_lock<std::mutex> lock_;
    std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  };

  /// Where the backend is automatic, a call is the CPU's unless this finds it worth a device. That
  /// depends on the job alone, as the bytes of its result must.
  void choose_backend(Index readings, bool suits_device, bool on_device = false);

  // Of the first GPU. These throw if the engine has none in working order.
  [[nodiscard]] std::shared_ptr<void> allocate_on_device(Index bytes) const;
  /// Waits for the work that the caller has started there.
  [[nodiscard]] std::unique_ptr<DeviceMemory> open_device_memory() const;

  /// On at most `most_threads`, if that is not 0.
  void for_each(Index count, const std::function<void(Index, Workspace&)>& body,
                int most_threads = 0);

  /// For the rest of this call.
  void limit_threads(Index most) {
    threads_ = static_cast<int>(std::clamp<Index>(most, 1, threads_));
  }

  [[nodiscard]] const EngineOptions& options() const { return options_; }
  [[nodiscard]] int threads() const { return threads_; }
  [[nodiscard]] bool on_gpu() const { return wants_gpu_ && !gpus_.empty() && !gpu_failed_; }
  /// How many threads may submit to the GPUs at once; without those, all.
  [[nodiscard]] int feeders() const {
    return on_gpu() ? std::min(threads_, static_cast<int>(seats_.size())) : threads_;
  }
  [[nodiscard]] Index batch_readings() const { return device().batch_readings(); }
  /// The hardware that decides the bytes of a result.
  [[nodiscard]] const char* description() const { return device().description(); }
  void warn(const std::string& warning);

  std::shared_ptr<PlanBook> plans;  // the job's memory
  std::once_flag has_plans;

 private:
  friend class Workspace;
  struct Pool;

  void start_gpus();
  [[noreturn]] void refuse_device_readings() const;
  [[nodiscard]] Device& device() const { return on_gpu() ? gpus_.front()->device() : *cpu_; }

  EngineOptions options_;
  int threads_;
  std::unique_ptr<Device> cpu_;
  DeviceOpener open_gpu_;  // empty once it has been tried
  Index least_for_device_;
  std::vector<std::unique_ptr<Gpu>> gpus_;
  std::vector<Seat> seats_;  // after their devices, so that they go first
  std::mutex seat_mutex_;
  std::condition_variable seat_freed_;
  bool wants_gpu_;
  std::atomic<bool> gpu_failed_ = false;
  std::atomic<bool> used_cpu_ = false;
  std::atomic<bool> used_gpu_ = false;
  std::mutex call_mutex_;
  std::mutex warning_mutex_;
  std::vector<std::string> warnings_;
  std::unique_ptr<Pool> pool_;
};

}  // namespace tilefit::detail
