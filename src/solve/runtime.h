// An engine's threads and backends, and what happens when a device fails.
#pragma once

#include <algorithm>
#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>

#include "src/solve/gpus.h"
#include "tilefit/engine.h"

namespace tilefit::detail {

class Runtime;
struct Buffers;
struct Desk;

/// What one thread keeps between calls.
class Workspace {
 public:
  /// `number` says which GPU it uses, where there are several.
  explicit Workspace(Runtime& runtime, int number = 0);
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;
  ~Workspace();

  /// Runs work(worker, first, count) over `items`, on the device if there is one: in smaller parts
  /// if it runs out of memory, and on the CPU if it fails and the options allow that.
  void run(Index items, const std::function<void(Worker&, Index, Index)>& work,
           bool device_only = false);
  void solve(const BatchView& batch, const Params& params, std::span<const Step> steps);
  /// For a batch of held tiles. Returns false if no device can do it at once; `solve` then finds
  /// what can be done with the same tiles.
  bool solve_held(const BatchView& batch, const Params& params, std::span<const Step> steps);

  /// For the outputs under the paper's rule. The cascade keeps no readings on a device, and sending
  /// them again would cost more than the values do.
  [[nodiscard]] Worker& cpu() const { return *cpu_; }
  [[nodiscard]] Runtime& runtime() const { return runtime_; }
  [[nodiscard]] Buffers& buffers() const { return *buffers_; }

  std::shared_ptr<Desk> desk;  // the job's memory

 private:
  /// Readings that are on a device are on the first.
  [[nodiscard]] Gpu& gpu_for(bool on_device) const;
  std::shared_ptr<Worker> worker_on(const Gpu& gpu);

  Runtime& runtime_;
  int number_;
  std::unique_ptr<Worker> cpu_;
  std::shared_ptr<Worker> gpu_;  // a run keeps its worker, though one within it fails
  const Gpu* owner_ = nullptr;   // of `gpu_`
  std::unique_ptr<Buffers> buffers_;
};

/// Loading CUDA's libraries takes about as long as one core needs for this many readings in fixed
/// tiles.
constexpr Index kLeastForDevice = Index{1} << 24;

class Runtime {
 public:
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
  void choose_backend(Index readings, Index readings_of_tile, bool on_device = false);

  /// That of the first GPU. Throws if the engine has none in working order.
  [[nodiscard]] std::unique_ptr<DeviceMemory> open_device_memory() const;

  void for_each(Index count, const std::function<void(Index, Workspace&)>& body);

  /// For the rest of this call.
  void limit_threads(Index most) {
    threads_ = static_cast<int>(std::clamp<Index>(most, 1, threads_));
  }

  [[nodiscard]] const EngineOptions& options() const { return options_; }
  [[nodiscard]] int threads() const { return threads_; }
  [[nodiscard]] bool on_gpu() const { return wants_gpu_ && !gpus_.empty() && !gpu_failed_; }
  [[nodiscard]] Index batch_readings() const { return device().batch_readings(); }
  /// The hardware that decides the bytes of a result.
  [[nodiscard]] const char* description() const { return device().description(); }
  void warn(const std::string& warning);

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
  bool wants_gpu_;
  std::atomic<bool> gpu_failed_ = false;
  std::atomic<bool> used_cpu_ = false;
  std::atomic<bool> used_gpu_ = false;
  std::mutex call_mutex_;
  std::mutex warning_mutex_;
  std::vector<std::string> warnings_;
  std::unique_ptr<Pool> pool_;  // last, so that workers go before their devices
};

}  // namespace tilefit::detail
