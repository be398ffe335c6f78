#include "kernels/cuda/backend.h"

#include <cuda.h>

#include <array>
#include <optional>

#include "kernels/cuda/algorithm2_decoder.h"
#include "kernels/cuda/bins.h"
#include "kernels/cuda/boxes.h"
#include "kernels/cuda/sheets.h"
#include "kernels/cuda/transfer.h"

namespace tilefit::detail::cuda {
namespace {

/// A batch goes in this many slices: while one is solved, the next goes up and the last comes down.
constexpr int kSlices = 4;

struct Hardware {
  int device = 0;
  int multiprocessors = 1;
  Index batch_readings = 0;
  std::size_t working_bytes = 0;
};

/// Gives the thread back the context that it had. To set its old device instead would start a
/// context, of some hundred megabytes, on a device that it may never have used.
class KeptContext {
 public:
  KeptContext() { static_cast<void>(cuCtxGetCurrent(&before_)); }
  KeptContext(const KeptContext&) = delete;
  KeptContext& operator=(const KeptContext&) = delete;
  ~KeptContext() { static_cast<void>(cuCtxSetCurrent(before_)); }

 private:
  CUcontext before_ = nullptr;
};

/// A worker may be called from any thread, and the current device belongs to the thread.
struct OnDevice : KeptContext {
  explicit OnDevice(int device) { check(cudaSetDevice(device), "choosing the device"); }
};

/// A worker's streams and memory. Its device must be current.
class Streams {
 public:
  explicit Streams(const Hardware& hardware) : hardware_(hardware) {
    work_ = make_stream();
    copies_ = make_stream();
    for (Event& event : sent_) event = make_event();
    solved_ = make_event();
    context_.stream = work_.get();
    context_.multiprocessors = hardware.multiprocessors;
    context_.working_bytes = hardware.working_bytes;
  }

  Streams(const Streams&) = delete;
  Streams& operator=(const Streams&) = delete;
  ~Streams() {
    // After a failure, work that uses the buffers may still be under way.
    static_cast<void>(cudaStreamSynchronize(work_.get()));
    static_cast<void>(cudaStreamSynchronize(copies_.get()));
  }

  void solve(const BatchView& host, const Params& params, std::span<const Step> steps) {
    // The caller's own kernels may still be writing readings that are on the device.
    if (host.on_device) check(cudaDeviceSynchronize(), "waiting for the readings");
    batch_.open(host, params, steps, copies_.get());
    const Index readings = host.offsets[host.tiles] - host.offsets[0];
    const Index slices =
        std::clamp<Index>(readings * kSlices / hardware_.batch_readings, 1,
                          host.held != nullptr ? 1 : std::min<Index>(kSlices, host.tiles));
    const auto border = [&](Index slice) { return host.tiles * slice / slices; };
    const auto send = [&](Index slice) {
      batch_.send(border(slice), border(slice + 1), copies_.get());
      check(cudaEventRecord(sent_[slice].get(), copies_.get()), "recording an event");
    };
    send(0);
    for (Index slice = 0; slice < slices; ++slice) {
      if (slice + 1 < slices) send(slice + 1);
      check(cudaStreamWaitEvent(work_.get(), sent_[slice].get(), 0), "ordering the streams");
      solve_slice(params, border(slice), border(slice + 1));
      check(cudaEventRecord(solved_.get(), work_.get()), "recording an event");
      check(cudaStreamWaitEvent(copies_.get(), solved_.get(), 0), "ordering the streams");
      batch_.fetch(border(slice), border(slice + 1), copies_.get());
    }
    wait_for(copies_.get());
    batch_.commit();
  }

  void run(std::span<const SlottedSheet> sheets, Pass pass) {
    sheets_.run(sheets, pass, work_.get());
  }

  Bins bin(std::span<const Cut> tree, const double* coordinates, int dims, Index count) {
    // Points are binned once a fit, so this memory is not kept.
    Staged<Cut> cuts;
    Staged<double> positions;
    Staged<Index> order;
    Staged<Index> offsets;
    DeviceBuffer working;
    const Index nodes = std::ssize(tree);
    const BinJob job{cuts.reserve(nodes),  positions.reserve(dims * count), count,
                     order.reserve(count), offsets.reserve(nodes + 2),      nodes + 2};
    cuts.send(tree.data(), 0, nodes, work_.get());
    positions.send(coordinates, 0, dims * count, work_.get());
    bin_points(working, work_.get(), job);
    order.fetch(0, count, work_.get());
    offsets.fetch(0, nodes + 2, work_.get());
    wait_for(work_.get());
    return {{order.fetched(), order.fetched() + count},
            {offsets.fetched(), offsets.fetched() + nodes + 2}};
  }

 private:
  void solve_slice(const Params& params, Index first, Index last) {
    run_steps(batch_.steps(), [&](const Step& step) {
      Job job{batch_.view(), params, step, nullptr, last - first};
      launch_listing(context_, job, first);
      if (step.proposes()) {  // the libraries, and the loop over a step's repeats, need the length
        auto* length = length_.reserve<unsigned>(1);
        copy_async(length, job.length, 1, cudaMemcpyDeviceToHost, work_.get());
        wait_for(work_.get());
        job.count = *length;
      }
      if (job.count > 0) launch_step(job);
      return job.count > 0;
    });
  }

  void launch_step(const Job& job) {
    if (job.step.stage == Stage::kCheck) return launch_check(context_, job);
    if (job.step.stage == Stage::kNoiseSearch) return launch_noise_search(context_, job);
    if (job.step.stage == Stage::kDecode) {
      if (!decoder_) decoder_.emplace(work_.get());
      return decoder_->launch_decoding(context_, job);
    }
    const bool cubic = is_for_cubic_team(job.batch.basis, job.params, job.step.stage);
    (cubic ? launch_cubic_stage : launch_general_stage)(context_, job);
  }

  Hardware hardware_;
  Stream work_;
  Stream copies_;
  std::array<Event, kSlices> sent_;
  Event solved_;
  Context context_;
  DeviceBatch batch_;
  DeviceSheets sheets_;
  PinnedBuffer length_;
  std::optional<BatchDecoder> decoder_;
};

/// An object whose streams and memory belong to one device, which is current whenever it is used.
template <class T>
class Bound {
 public:
  template <class... Arguments>
  explicit Bound(int device, const Arguments&... arguments) : device_(device) {
    const OnDevice scope(device_);
    object_ = std::make_unique<T>(arguments...);
  }
  Bound(const Bound&) = delete;
  Bound& operator=(const Bound&) = delete;
  ~Bound() {
    const KeptContext scope;
    static_cast<void>(cudaSetDevice(device_));
    object_.reset();
  }

  template <class Body>
  [[nodiscard]] auto use(Body body) const {
    const OnDevice scope(device_);
    return body(*object_);
  }

 private:
  int device_;
  std::unique_ptr<T> object_;
};

class CudaWorker final : public Worker {
 public:
  explicit CudaWorker(const Hardware& hardware) : streams_(hardware.device, hardware) {}

  void solve(const BatchView& batch, const Params& params, std::span<const Step> steps) override {
    streams_.use([&](Streams& streams) { streams.solve(batch, params, steps); });
  }
  void run(std::span<const SlottedSheet> sheets, Pass pass) override {
    streams_.use([&](Streams& streams) { streams.run(sheets, pass); });
  }
  Bins bin(std::span<const Cut> tree, const double* coordinates, int dims, Index count) override {
    return streams_.use(
        [&](Streams& streams) { return streams.bin(tree, coordinates, dims, count); });
  }

 private:
  Bound<Streams> streams_;
};

class CudaMemory final : public DeviceMemory {
 public:
  explicit CudaMemory(int device) : mover_(device) {
    mover_.use([](BoxMover&) { check(cudaDeviceSynchronize(), "waiting for the readings"); });
  }

  [[nodiscard]] bool holds(const void* pointer) const override {
    return mover_.use([&](BoxMover&) { return is_on_device(pointer); });
  }
  void read(const DeviceBox& box, void* to) override {
    mover_.use([&](BoxMover& mover) { mover.read(box, to); });
  }
  void write(const DeviceBox& box, const void* from) override {
    mover_.use([&](BoxMover& mover) { mover.write(box, from); });
  }

 private:
  Bound<BoxMover> mover_;
};

class CudaDevice final : public Device {
 public:
  CudaDevice(int device, int offset, int workers) {
    check(cudaGetDeviceCount(&visible_), "counting the devices");
    if (device >= visible_)
      throw DeviceError("there is no device " + std::to_string(device) + ": this machine has " +
                        std::to_string(visible_));
    hardware_.device = (device + offset) % visible_;
    const OnDevice scope(hardware_.device);
    cudaDeviceProp properties{};
    check(cudaGetDeviceProperties(&properties, hardware_.device), "describing the device");
    name_ = properties.name;
    hardware_.multiprocessors = properties.multiProcessorCount;
    std::size_t free = 0;
    std::size_t total = 0;
    check(cudaMemGetInfo(&free, &total), "measuring the device's memory");
    // The workers then take at most about half of what is free: a reading needs up to 57 bytes.
    // Each byte has a twin in pinned memory, so all their batches together are limited too.
    const Index shares = std::max(workers, 4);
    const Index readings = std::min(static_cast<Index>(free / 228), Index{1} << 25);
    hardware_.batch_readings = std::max(readings / shares, Index{1} << 12);
    hardware_.working_bytes = std::min(free / 4 / shares, std::size_t{256} << 20U);
  }

  std::unique_ptr<Worker> make_worker() override { return std::make_unique<CudaWorker>(hardware_); }
  std::unique_ptr<DeviceMemory> open_memory() override {
    return std::make_unique<CudaMemory>(hardware_.device);
  }
  [[nodiscard]] Index batch_readings() const override { return hardware_.batch_readings; }
  [[nodiscard]] const char* description() const override { return name_.c_str(); }
  [[nodiscard]] int visible() const override { return visible_; }

 private:
  Hardware hardware_;
  std::string name_;
  int visible_ = 0;
};

}  // namespace
}  // namespace tilefit::detail::cuda

tilefit::detail::Device* tilefit_plugin(int device, int offset, int workers) {
  return new tilefit::detail::cuda::CudaDevice(device, offset, workers);
}
