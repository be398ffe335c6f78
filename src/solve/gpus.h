// The GPUs of an engine: finding them, and holding each family of kernels to the CPU's results.
#pragma once

#include <functional>
#include <memory>
#include <mutex>

#include "kernels/backend.h"

namespace tilefit::detail {

/// There is no device to use, which is no fault where the backend is automatic.
class NoDevice : public Error {
 public:
  using Error::Error;
};

/// The arguments of the CUDA backend's `tilefit_plugin`.
using DeviceOpener = std::function<std::unique_ptr<Device>(int device, int offset, int workers)>;

/// Loads the CUDA backend if the driver reports a device. Throws NoDevice or DeviceError.
std::unique_ptr<Device> open_cuda(int device, int offset, int workers);

/// The first are in the order of Form.
enum class Family {
  general,
  series,
  cubic,
  quartic,
  quintic,
  volume,
  decoder,
  noise_search,
  review
};

/// So many threads submit to a GPU: while it works for one, the other copies or waits for the host.
constexpr int kFeedersOfGpu = 2;

/// Solves a small batch on both devices, and throws DeviceError if they disagree.
void compare_devices(Device& cpu, Device& gpu, Family family);

class Gpu {
 public:
  /// Throws DeviceError if the cubic kernels disagree with the CPU.
  Gpu(Device& cpu, std::unique_ptr<Device> device);

  [[nodiscard]] Device& device() const { return *device_; }
  /// The same for the other kernels that these steps need, on their first use.
  void try_kernels(const BatchView& batch, const Params& params, std::span<const Step> steps);
  /// Calls `compare`, unless the family has passed.
  void try_kernels(Family family, const std::function<void()>& compare);

 private:
  Device& cpu_;
  std::unique_ptr<Device> device_;
  std::mutex mutex_;
  unsigned passed_ = 0;  // a bit for each Family
};

/// Those that the options ask for, no more than `threads`. Throws NoDevice or DeviceError.
std::vector<std::unique_ptr<Gpu>> open_gpus(const EngineOptions& options, int threads, Device& cpu,
                                            const DeviceOpener& open);

}  // namespace tilefit::detail
