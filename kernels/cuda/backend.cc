#include "kernels/cuda/backend.h"

#include <mutex>
#include <optional>

#include "kernels/cuda/algorithm2_decoder.h"
#include "kernels/cuda/bins.h"
#include "kernels/cuda/boxes.h"
#include "kernels/cuda/libraries.h"
#include "kernels/cuda/sheets.h"
#include "kernels/cuda/transfer.h"

namespace tilefit::detail::cuda {
namespace {

/// A multiprocessor takes a block of 65,536 readings at a time, so this fills the largest device.
constexpr Index kLargestBatch = Index{1} << 24;
/// The device memory that the review takes for a float reading, which is more than the cascade
/// does.
constexpr Index kBytesOfReading = 256;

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
  KeptContext() { static_cast<void>(driver_.get_context(&before_)); }
  KeptContext(const KeptContext&) = delete;
  KeptContext& operator=(const KeptContext&) = delete;
  ~KeptContext() { static_cast<void>(driver_.set_context(before_)); }

 private:
  const Driver& driver_ = driver();
  CUcontext before_ = nullptr;
};

/// A worker may be called from any thread, and the current device belongs to the thread.
struct OnDevice : KeptContext {
  explicit OnDevice(int device) { check(cudaSetDevice(device), "choosing the device"); }
};

/// A worker's stream and memory. Its device must be current.
class Feeder {
 public:
  explicit Feeder(const Hardware& hardware)
      : context_{stream_.get(), hardware.multiprocessors, hardware.working_bytes} {}

  void* open_shelf(const DeviceBox& readings) {
    sheets_.clear();
    return shelf_.open(readings, stream_.get());
  }
  DeviceSheets& sheets() { return sheets_; }

  void solve(const BatchView& host, const Params& params, std::span<const Step> steps) {
    batch_.send(host, params, steps);
    const Job job{batch_.view(), params, batch_.steps_on_device()};
    const auto shares_kernel = [&](const Step& a, const Step& b) {
      return !b.proposes() && b.stage != Stage::kCheck &&
             form_for(host.basis, params, a.stage, false) ==
                 form_for(host.basis, params, b.stage, false);
    };
    for (int first = 0, last = 1; first < std::ssize(steps); first = last++) {
      if (steps[first].stage == Stage::kCheck) {
        launch_check(context_, job);
      } else if (steps[first].proposes()) {
        propose(job, first);
      } else {
        while (last < std::ssize(steps) && shares_kernel(steps[first], steps[last])) ++last;
        run_teams(job, first, last);
      }
    }
    batch_.fetch();
    wait_for(stream_.get());
    batch_.commit();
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
    cuts.send(tree.data(), nodes, stream_.get());
    positions.send(coordinates, dims * count, stream_.get());
    bin_points(working, stream_.get(), job);
    order.fetch(count, stream_.get());
    offsets.fetch(nodes + 2, stream_.get());
    wait_for(stream_.get());
    return {{order.fetched(), order.fetched() + count},
            {offsets.fetched(), offsets.fetched() + nodes + 2}};
  }

 private:
  /// One launch for these steps in float, and one for the tiles that need double.
  void run_teams(Job job, int first, int last) {
    const std::span<const Step> steps = batch_.steps();
    const auto launch_steps = [&](int from, int to, bool in_double) {
      job.first_step = from;
      job.last_step = to;
      const Form form = form_for(job.batch.basis, job.params, steps[from].stage, in_double);
      if (form == Form::any) return launch_general_stages(context_, job, in_double);
      form <= Form::cubic ? launch_cubic_stages(context_, job, in_double)
                          : launch_larger_stages(context_, job);
    };
    if (!std::ranges::all_of(steps.subspan(first, last - first), &Step::in_double)) {
      const int after_survey = first + (steps[first].stage == Stage::kSurvey ? 1 : 0);
      // Float could not hold the centre of readings that are doubles.
      if (job.batch.is_double && after_survey > first) launch_steps(first, after_survey, true);
      launch_steps(job.batch.is_double ? after_survey : first, last, false);
      first = after_survey;
    }
    launch_steps(first, last, true);
  }

  /// The libraries, and the loop over the step's repeats, need to know how many tiles it takes.
  void propose(const Job& all, int number) {
    run_steps(batch_.steps().subspan(number, 1), [&](const Step& step) {
      if (!step.proposes()) {
        const auto steps = static_cast<int>(batch_.steps().size());
        run_teams(all, steps - 1, steps);
        return true;
      }
      Job job = all;
      job.step = step;
      list_tiles(context_, job);
      if (job.count == 0) return false;
      if (step.stage == Stage::kNoiseSearch) {
        launch_noise_search(context_, job);
        return true;
      }
      if (!decoder_) decoder_.emplace(stream_.get());
      decoder_->launch_decoding(context_, job);
      return true;
    });
  }

  Stream stream_ = make_stream();
  Context context_;
  DeviceShelf shelf_;
  DeviceBatch batch_{shelf_, stream_.get()};
  DeviceSheets sheets_{shelf_, stream_.get()};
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
  explicit CudaWorker(const Hardware& hardware) : feeder_(hardware.device, hardware) {}

  void solve(const BatchView& batch, const Params& params, std::span<const Step> steps) override {
    feeder_.use([&](Feeder& feeder) { feeder.solve(batch, params, steps); });
  }
  void run(std::span<const SlottedSheet> sheets, Pass pass) override {
    feeder_.use([&](Feeder& feeder) { feeder.sheets().run(sheets, pass); });
  }
  void bring_outputs(std::span<const SlottedSheet> sheets) override {
    feeder_.use([&](Feeder& feeder) { feeder.sheets().bring_outputs(sheets); });
  }
  void* open_shelf(const DeviceBox& readings) override {
    return feeder_.use([&](Feeder& feeder) { return feeder.open_shelf(readings); });
  }
  Bins bin(std::span<const Cut> tree, const double* coordinates, int dims, Index count) override {
    return feeder_.use([&](Feeder& feeder) { return feeder.bin(tree, coordinates, dims, count); });
  }

 private:
  Bound<Feeder> feeder_;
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
    const std::scoped_lock lock(mutex_);
    mover_.use([&](BoxMover& mover) { mover.read(box, to); });
  }
  void write(const DeviceBox& box, const void* from) override {
    const std::scoped_lock lock(mutex_);
    mover_.use([&](BoxMover& mover) { mover.write(box, from); });
  }

 private:
  Bound<BoxMover> mover_;
  std::mutex mutex_;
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
    // The workers leave a quarter of what is free, and their buffers have room to grow.
    const std::size_t share = free / 2 / workers;
    hardware_.batch_readings =
        std::clamp(static_cast<Index>(share) / kBytesOfReading, Index{1} << 12, kLargestBatch);
    hardware_.working_bytes = std::min(share / 4, std::size_t{256} << 20U);
  }

  std::unique_ptr<Worker> make_worker() override { return std::make_unique<CudaWorker>(hardware_); }
  std::unique_ptr<DeviceMemory> open_memory() override {
    return std::make_unique<CudaMemory>(hardware_.device);
  }
  std::shared_ptr<void> allocate(Index bytes) override {
    const auto buffer = std::make_shared<Bound<DeviceBuffer>>(hardware_.device);
    return {buffer, buffer->use([&](DeviceBuffer& own) { return own.reserve<char>(bytes); })};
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
