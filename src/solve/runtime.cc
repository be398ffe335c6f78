#include "src/solve/runtime.h"

#include <algorithm>

#include <fmt/core.h>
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
};

Workspace::Workspace(Runtime& runtime, int number)
    : runtime_(runtime),
      number_(number),
      cpu_(runtime.cpu_->make_worker()),
      buffers_(std::make_unique<Buffers>()) {}

Workspace::~Workspace() = default;

Gpu& Workspace::gpu_for(bool on_device) const {
  return *runtime_.gpus_[on_device ? 0 : number_ % runtime_.gpus_.size()];
}

std::shared_ptr<Worker> Workspace::worker_on(const Gpu& gpu) {
  if (std::exchange(owner_, &gpu) != &gpu) gpu_.reset();
  if (!gpu_) gpu_ = gpu.device().make_worker();
  return gpu_;
}

void Workspace::run(Index items, const std::function<void(Worker&, Index, Index)>& work,
                    bool device_only) {
  Index done = 0;
  for (Index part = items; done < items && runtime_.on_gpu();) {
    try {
      work(*worker_on(gpu_for(device_only)), done, std::min(part, items - done));
      done += part;
      runtime_.used_gpu_ = true;
    } catch (const DeviceError& error) {
      gpu_.reset();  // frees its memory, and drops whatever state the failure left
      if (dynamic_cast<const OutOfDeviceMemory*>(&error) != nullptr && part > 1) {
        part = (part + 1) / 2;
      } else if (device_only || runtime_.options_.backend == tilefit::Backend::cuda) {
        constexpr std::string_view kFailed = "the CUDA backend failed: ";
        if (std::string_view(error.what()).starts_with(kFailed)) throw;
        throw DeviceError(fmt::format("{}{}", kFailed, error.what()));
      } else if (!runtime_.gpu_failed_.exchange(true)) {
        runtime_.warn(
            fmt::format("the CUDA backend failed, and the CPU took over: {}", error.what()));
      }
    }
  }
  if (done >= items) return;
  if (device_only) runtime_.refuse_device_readings();
  work(*cpu_, done, items - done);
  runtime_.used_cpu_ = true;
}

void Workspace::solve(const BatchView& batch, const Params& params, std::span<const Step> steps) {
  const auto work = [&](Worker& worker, Index first, Index count) {
    if (&worker != cpu_.get()) gpu_for(batch.on_device).try_kernels(batch, params, steps);
    worker.solve(batch.part(first, count), params, steps);
  };
  const auto all = [&] { run(batch.tiles, std::cref(work), batch.on_device); };
  // The noise search spreads over the engine's threads by itself.
  const bool spreads = std::ranges::count(steps, Stage::kNoiseSearch, &Step::stage) > 0;
  spreads ? runtime_.pool_->arena.execute(all) : all();
}

bool Workspace::solve_held(const BatchView& batch, const Params& params,
                           std::span<const Step> steps) {
  if (!runtime_.on_gpu()) return false;
  try {
    Gpu& gpu = gpu_for(false);
    gpu.try_kernels(batch, params, steps);
    worker_on(gpu)->solve(batch, params, steps);
  } catch (const DeviceError&) {
    gpu_.reset();
    return false;
  }
  runtime_.used_gpu_ = true;
  return true;
}

Runtime::Runtime(const EngineOptions& options, DeviceOpener open_gpu, Index least_for_device)
    : options_(options),
      threads_(count_threads(options)),
      cpu_(open_cpu(options.instruction_set)),
      open_gpu_(std::move(open_gpu)),
      least_for_device_(least_for_device),
      wants_gpu_(options.backend == tilefit::Backend::cuda) {
  if (wants_gpu_) start_gpus();
  pool_ = std::make_unique<Pool>(
      Pool{tbb::task_arena(threads_), std::vector<std::unique_ptr<Workspace>>(threads_)});
}

Runtime::~Runtime() = default;

void Runtime::choose_backend(Index readings, Index readings_of_tile, bool on_device) {
  if (options_.backend != tilefit::Backend::automatic) return;
  // A tile has one block, so a few huge ones would leave most of a device idle.
  wants_gpu_ = on_device || (readings >= least_for_device_ && readings_of_tile <= kLargestInLanes);
  if (wants_gpu_ && open_gpu_) start_gpus();
}

void Runtime::start_gpus() {
  try {
    gpus_ = open_gpus(options_, threads_, *cpu_, std::exchange(open_gpu_, nullptr));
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

std::unique_ptr<DeviceMemory> Runtime::open_device_memory() const {
  if (!on_gpu()) refuse_device_readings();
  return device().open_memory();
}

void Runtime::warn(const std::string& warning) {
  const std::scoped_lock lock(warning_mutex_);
  if (std::find(warnings_.begin(), warnings_.end(), warning) == warnings_.end())
    warnings_.push_back(warning);
}

void Runtime::for_each(Index count, const std::function<void(Index, Workspace&)>& body) {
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
  const auto slots = static_cast<int>(std::min<Index>(threads_, count));
  // Starting TBB takes as long as a small input's review.
  if (slots <= 1) return work(0);
  pool_->arena.execute([&] { tbb::parallel_for(0, slots, work, tbb::simple_partitioner()); });
}

Runtime::Call::Call(Runtime& runtime) : runtime_(runtime), lock_(runtime.call_mutex_) {
  runtime.wants_gpu_ = runtime.options_.backend == tilefit::Backend::cuda;
  runtime.threads_ = static_cast<int>(runtime.pool_->workspaces.size());
  runtime.used_cpu_ = false;
  runtime.used_gpu_ = false;
}

void Runtime::Call::finish(Report& report) const {
  report.backend = runtime_.used_gpu_ ? (runtime_.used_cpu_ ? "cuda+cpu" : "cuda") : "cpu";
  report.instruction_set = runtime_.cpu_->description();
  report.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  const std::vector<std::string> ours = std::exchange(runtime_.warnings_, {});
  report.warnings.insert(report.warnings.begin(), ours.begin(), ours.end());
}

}  // namespace tilefit::detail
