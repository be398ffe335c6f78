// Finding a device, and loading the CUDA backend for it.
#include <dlfcn.h>

#include <fmt/format.h>

#include "src/base/plugin.h"
#include "src/solve/gpus.h"

namespace tilefit::detail {

std::unique_ptr<Device> open_cuda(int device, int offset, int workers) {
  constexpr int kNoDevice = 100;  // CUDA_ERROR_NO_DEVICE
  // Only the driver is asked at first, as the plugin is large and of no use without a device.
  if (!has_plugin("cuda")) throw NoDevice("this tilefit was built without the CUDA toolkit");
  void* driver = dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL);
  if (driver == nullptr)
    throw NoDevice("no NVIDIA driver is installed (libcuda.so.1 was not found)");
  const auto start = reinterpret_cast<int (*)(unsigned)>(dlsym(driver, "cuInit"));
  const auto count_devices = reinterpret_cast<int (*)(int*)>(dlsym(driver, "cuDeviceGetCount"));
  if (start == nullptr || count_devices == nullptr)
    throw DeviceError("libcuda.so.1 is not an NVIDIA driver");
  int count = 0;
  int status = start(0);
  if (status == 0) status = count_devices(&count);
  if (status == kNoDevice || (status == 0 && count == 0))
    throw NoDevice("the NVIDIA driver finds no device");
  if (status != 0) {
    throw DeviceError(fmt::format(
        "the NVIDIA driver is installed, but does not start (CUDA status {}{})", status,
        status == 803 ? ": its library and its kernel module differ, as after an update" : ""));
  }
  const auto open = reinterpret_cast<Device* (*)(int, int, int)>(load_plugin("cuda"));
  return std::unique_ptr<Device>(open(device, offset, workers));
}

}  // namespace tilefit::detail
