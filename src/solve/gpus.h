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

enum class Family { cubic, general, decoder, noise_search };

/// Solves a small batch on both devices, and throws DeviceError if they disagree.
void compare_devices(Device& cpu, Device& gpu, Family family);

class Gpu {
 public:
  /// Throws DeviceError if the cubic kernels disagree with the CPU.
  Gpu(Device& cpu, std::unique_ptr<Device> device);

  [[nodiscard]] Device& device() const { return *device_; }
  /// The same for the other kernels that these steps need, on their first use.
  void try_kernels(const BatchView& batch, const Params& params, std::span<const Step> steps);

 private:
  Device& cpu_;
  std::unique_ptr<Device> device_;
  std::mutex mutex_;
  unsigned passed_ = 0;  // a bit for each Family
};

/// Those that the options ask for, which `threads` share. Throws NoDevice or DeviceError.
std::vector<std::unique_ptr<Gpu>> open_gpus(const EngineOptions& options, int threads, Device& cpu,
                                            const DeviceOpener& open);

}  // namespace tilefit::detail
