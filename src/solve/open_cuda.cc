// Finding a device, and loading the CUDA backend for it.
#include <dlfcn.h>

#include <fmt/core.h>

#include "src/base/plugin.h"
#include "src/solve/runtime.h"

namespace tilefit::detail {

std::unique_ptr<Device> open_cuda(const EngineOptions& options) {
  // Only the driver is asked at first: cuBLAS and cuSOLVER take hundreds of megabytes to load.
  if (!has_plugin("cuda")) throw NoDevice("this tilefit was built without the CUDA toolkit");
  void* driver = dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL);
  if (driver == nullptr)
    throw NoDevice("no NVIDIA driver is installed (libcuda.so.1 was not found)");
  const auto start = reinterpret_cast<int (*)(unsigned)>(dlsym(driver, "cuInit"));
  const auto count_devices = reinterpret_cast<int (*)(int*)>(dlsym(driver, "cuDeviceGetCount"));
  if (start == nullptr || count_devices == nullptr)
    throw NoDevice("libcuda.so.1 is not an NVIDIA driver");
  int count = 0;
  int status = start(0);
  if (status == 0) status = count_devices(&count);
  if (status != 0 || count == 0)
    throw NoDevice(fmt::format("the NVIDIA driver finds no device (CUDA status {})", status));
  return std::unique_ptr<Device>(reinterpret_cast<Device* (*)(int, int)>(load_plugin("cuda"))(
      options.device, options.local_rank));
}

}  // namespace tilefit::detail
