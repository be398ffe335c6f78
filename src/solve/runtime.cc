#include "src/solve/runtime.h"

#include <algorithm>

#include <fmt/format.h>
#include <tbb/global_control.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include "src/solve/solver.h"

namespace tilefit::detail {
namespace {

int count_threads(const EngineOptions& options) {
  if (options.threads < 0)
    throw InvalidArgument(fmt::format("threads must be at least 1, not {}", options.threads));
  if (options.batch < 0)
    throw InvalidArgument(fmt::format("batch must be at least 1, not {}", options.batch));
  if (options.device < 0 || options.local_rank < 0)
    throw InvalidArgument(fmt::format("there is no device {}", options.device));
  if (options.devices < 0)
    throw InvalidArgument(fmt::format("devices must be at least 1, not {}", options.devices));
  if (options.memory < Index{1} << 24) throw InvalidArgument("memory must be at least 16M");
  if (options.threads == 1) return 1;
  const auto allowed = static_cast<int>(
      tbb::global_control::active_value(tbb::global_control::max_allowed_parallelism));
  return std::min(options.threads == 0 ? tbb::this_task_arena::max_concurrency() : options.threads,
                  allowed);
}

}  // namespace

struct Runtime::Pool {
  tbb::task_arena arena;
  std::vector<std::unique_ptr<Workspace>> workspaces;
  std::vector<std::unique_ptr<Workspace>> helpers;  // by the arena's numbers of its threads
};

Workspace::Workspace(Runtime& runtime, int number)
    : runtime_(runtime),
      number_(number),
      cpu_(runtime.cpu_->make_worker()),
      buffers_(std::make_unique<Buffers>()) {}

Workspace::~Workspace() = default;

/// Holds a seat for a workspace. Readings that are on a device are on the first.
class Workspace::Sitting {
 public:
  Sitting(Workspace& workspace, bool on_first) : workspace_(workspace) {
    Runtime& runtime = workspace.runtime_;
    std::vector<Seat>& seats = runtime.seats_;
    std::unique_lock lock(runtime.seat_mutex_);
    runtime.seat_freed_.wait(lock, [&] {
      for (std::size_t k = 0; k < seats.size(); ++k) {
        Seat& seat = seats[(workspace.number_ + k) % seats.size()];
        if (seat.is_taken || (on_first && seat.gpu != seats.front().gpu)) continue;
        workspace.seat_ = &seat;
        return seat.is_taken = true;
      }
      return false;
    });
  }
  Sitting(const Sitting&) = delete;
  Sitting& operator=(const Sitting&) = delete;
  ~Sitting() {
    const std::scoped_lock lock(workspace_.runtime_.seat_mutex_);
    std::exchange(workspace_.seat_, nullptr)->is_taken = false;
    workspace_.runtime_.seat_freed_.notify_all();
  }

 private:
  Workspace& workspace_;
};

bool Workspace::feeds_gpu() const {
  return number_ != kCpuOnly && runtime_.wants_gpu_ && !runtime_.gpus_.empty();
}

Index Workspace::batch_readings() const {
  return feeds_gpu() ? runtime_.batch_readings() : runtime_.cpu_->batch_readings();
}

Workspace& Workspace::on_cpu() {
  if (!feeds_gpu()) return *this;
  if (!twin_) twin_ = std::make_unique<Workspace>(runtime_, kCpuOnly);
  return *twin_;
}

void Workspace::spread(Index count, const std::function<void(Index, Workspace&)>& body) {
  if (!feeds_gpu() || runtime_.threads() == 1 || count <= 1) {
    for (Index k = 0; k < count; ++k) body(k, on_cpu());
    return;
  }
  const auto help = [&](Index k) {
    auto& helper = runtime_.pool_->helpers[tbb::this_task_arena::current_thread_index()];
    if (!helper) helper = std::make_unique<Workspace>(runtime_, kCpuOnly);
    tbb::this_task_arena::isolate([&] { body(k, *helper); });
  };
  // A thread that waits here must not start on other work, as it may hold a seat.
  runtime_.pool_->arena.execute(
      [&] { tbb::this_task_arena::isolate([&] { tbb::parallel_for(Index{0}, count, help); }); });
}

void Workspace::run(Index items, const std::function<void(Worker&, Index, Index)>& work,
                    bool device_only) {
  if (seat_ != nullptr) return work(*seat_->worker, 0, items);
  Index done = 0;
  // The memory that the worker has kept from other batches may be all that is in the way.
  int tries_left = 2;
  for (Index part = items; done < items && feeds_gpu() && runtime_.on_gpu();) {
    const Sitting sitting(*this, device_only);
    try {
      if (!seat_->worker) seat_->worker = seat_->gpu->device().make_worker();
      work(*seat_->worker, done, std::min(part, items - done));
      done += part;
      runtime_.used_gpu_ = true;
    } catch (const DeviceError& error) {
      seat_->worker.reset();  // frees its memory, and drops whatever state the failure left
      if (dynamic_cast<const OutOfDeviceMemory*>(&error) != nullptr &&
          (part > 1 || --tries_left > 0)) {
        part = (part + 1) / 2;
      } else if (device_only || runtime_.options_.backend == tilefit::Backend::cuda) {
        throw DeviceError(fmt::format("the CUDA backend failed: {}", error.what()));
      } else if (!runtime_.gpu_failed_.exchange(true)) {
        runtime_.warn(
            fmt::format("the CUDA backend failed, and the CPU took over: {}", error.what()));
      }
    }
  }
  if (done >= items) return;
  if (device_only) runtime_.refuse_device_readings();
  work(*cpu_, done, items - done);
  if (feeds_gpu()) runtime_.used_cpu_ = true;
}

void Workspace::try_kernels(Family family, const std::function<void()>& compare) const {
  if (seat_ != nullptr) seat_->gpu->try_kernels(family, compare);
}

void Workspace::solve(const BatchView& batch, const Params& params, std::span<const Step> steps) {
  const auto work = [&](Worker& worker, Index first, Index count) {
    if (is_device(worker)) seat_->gpu->try_kernels(batch, params, steps);
    worker.solve(batch.part(first, count), params, steps);
  };
  const auto all = [&] { run(batch.tiles, std::cref(work), batch.on_device); };
  // The noise search spreads over the engine's threads by itself.
  const bool spreads = std::ranges::count(steps, Stage::kNoiseSearch, &Step::stage) > 0;
  spreads ? runtime_.pool_->arena.execute(all) : all();
}

Runtime::Runtime(const EngineOptions& options, DeviceOpener open_gpu, Index least_for_device)
    : options_(options),
      threads_(count_threads(options)),
      cpu_(open_cpu(options.instruction_set)),
      open_gpu_(std::move(open_gpu)),
      least_for_device_(least_for_device),
      wants_gpu_(options.backend == tilefit::Backend::cuda) {
  if (wants_gpu_) start_gpus();
  pool_ = std::make_unique<Pool>(Pool{tbb::task_arena(threads_),
                                      std::vector<std::unique_ptr<Workspace>>(threads_),
                                      std::vector<std::unique_ptr<Workspace>>(threads_)});
}

Runtime::~Runtime() = default;

void Runtime::choose_backend(Index readings, bool suits_device, bool on_device) {
  if (options_.backend != tilefit::Backend::automatic) return;
  wants_gpu_ =
      on_device || least_for_device_ == 0 || (readings >= least_for_device_ && suits_device);
  if (wants_gpu_ && open_gpu_) start_gpus();
}

void Runtime::start_gpus() {
  try {
    gpus_ = open_gpus(options_, threads_, *cpu_, std::exchange(open_gpu_, nullptr));
    for (int k = 0; k < kFeedersOfGpu; ++k) {
      for (const std::unique_ptr<Gpu>& gpu : gpus_) seats_.push_back({gpu.get()});
    }
  } catch (const Error& error) {
    if (options_.backend == tilefit::Backend::cuda)
      throw Error(fmt::format("cannot use the CUDA backend: {}", error.what()));
    if (dynamic_cast<const NoDevice*>(&error) == nullptr)
      warn(fmt::format("the CUDA backend is not usable, so the CPU does the work: {}",
                       error.what()));
  }
}

void Runtime::refuse_device_readings() const {
  if (gpu_failed_)
    throw DeviceError(
        "readings on a device need the CUDA backend, which has failed in this engine");
  throw InvalidArgument("readings on a device need an engine whose backend is CUDA");
}

std::shared_ptr<void> Runtime::allocate_on_device(Index bytes) const {
  if (!on_gpu()) refuse_device_readings();
  return device().allocate(bytes);
}

std::unique_ptr<DeviceMemory> Runtime::open_device_memory() const {
  if (!on_gpu()) refuse_device_readings();
  return device().open_memory();
}

void Runtime::warn(const std::string& warning) {
  const std::scoped_lock lock(warning_mutex_);
  if (std::find(warnings_.begin(), warnings_.end(), warning) == warnings_.end())
    warnings_.push_back(warning);
}

void Runtime::for_each(Index count, const std::function<void(Index, Workspace&)>& body,
                       int most_threads) {
  // Items are handed out in order, so that blocks finish roughly in order too.
  std::atomic<Index> next = 0;
  const auto work = [&](int slot) {
    std::unique_ptr<Workspace>& workspace = pool_->workspaces[slot];
    if (!workspace) workspace = std::make_unique<Workspace>(*this, slot);
    try {
      for (Index i = next++; i < count; i = next++) body(i, *workspace);
    } catch (...) {
      next = count;
      throw;
    }
  };
  const auto slots =
      static_cast<int>(std::min<Index>(most_threads > 0 ? most_threads : threads_, count));
  // Starting TBB takes as long as a small input's review.
  if (slots <= 1) return work(0);
  pool_->arena.execute([&] { tbb::parallel_for(0, slots, work, tbb::simple_partitioner()); });
}

Runtime::Call::Call(Runtime& runtime) : runtime_(runtime), lock_(runtime.call_mutex_) {
  runtime.wants_gpu_ = runtime.options_.backend == tilefit::Backend::cuda;
  runtime.threads_ = static_cast<int>(runtime.pool_->workspaces.size());
  runtime.used_cpu_ = false;
  runtime.used_gpu_ = false;
  runtime.warnings_.clear();  // of a call that failed
}

void Runtime::Call::finish(Report& report) const {
  report.backend = runtime_.used_gpu_ ? (runtime_.used_cpu_ ? "cuda+cpu" : "cuda") : "cpu";
  report.instruction_set = runtime_.cpu_->description();
  report.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  const std::vector<std::string> ours = std::exchange(runtime_.warnings_, {});
  report.warnings.insert(report.warnings.begin(), ours.begin(), ours.end());
}

}  // namespace tilefit::detail
