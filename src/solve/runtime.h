// An engine's threads and backends, and what happens when a device fails.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>

#include "kernels/backend.h"
#include "tilefit/engine.h"

namespace tilefit::detail {

class Runtime;
struct Buffers;

/// What one thread keeps between calls.
class Workspace {
 public:
  explicit Workspace(Runtime& runtime);
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;
  ~Workspace();

  /// Runs work(worker, first, count) over `items`, on the device if there is one: in smaller parts
  /// if it runs out of memory, and on the CPU if it fails and the options allow that.
  void run(Index items, const std::function<void(Worker&, Index, Index)>& work,
           bool device_only = false);
  void solve(const BatchView& batch, const Params& params, std::span<const Step> steps);

  [[nodiscard]] Runtime& runtime() const { return runtime_; }
  [[nodiscard]] Buffers& buffers() const { return *buffers_; }

 private:
  Runtime& runtime_;
  std::unique_ptr<Worker> cpu_;
  std::unique_ptr<Worker> gpu_;
  std::unique_ptr<Buffers> buffers_;
};

/// There is no device to use, which is no fault where the backend is automatic.
class NoDevice : public Error {
 public:
  using Error::Error;
};

using DeviceOpener = std::function<std::unique_ptr<Device>(const EngineOptions&)>;

/// Loads the CUDA backend if the driver reports a device. Throws NoDevice or DeviceError.
std::unique_ptr<Device> open_cuda(const EngineOptions& options);

class Runtime {
 public:
  Runtime(const EngineOptions& options, const DeviceOpener& open_gpu);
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

  void for_each(Index count, const std::function<void(Index, Workspace&)>& body);

  [[nodiscard]] const EngineOptions& options() const { return options_; }
  [[nodiscard]] int threads() const { return threads_; }
  [[nodiscard]] bool on_gpu() const { return gpu_ && !gpu_failed_; }
  [[nodiscard]] Index batch_readings() const { return (on_gpu() ? gpu_ : cpu_)->batch_readings(); }
  /// The hardware that decides the bytes of a result.
  [[nodiscard]] const char* description() const { return (on_gpu() ? gpu_ : cpu_)->description(); }
  void warn(const std::string& warning);

 private:
  friend class Workspace;
  struct Pool;

  void start_gpu(const DeviceOpener& open_gpu);

  EngineOptions options_;
  int threads_;
  std::unique_ptr<Device> cpu_;
  std::unique_ptr<Device> gpu_;
  std::atomic<bool> gpu_failed_ = false;
  std::atomic<bool> used_cpu_ = false;
  std::atomic<bool> used_gpu_ = false;
  std::mutex call_mutex_;
  std::mutex warning_mutex_;
  std::vector<std::string> warnings_;
  std::unique_ptr<Pool> pool_;  // last, so that workers go before their devices
};

/// Solves a small batch on both devices, and throws DeviceError if they disagree.
void compare_devices(Device& cpu, Device& gpu);

}  // namespace tilefit::detail
