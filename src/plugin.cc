#include "src/plugin.h"

#include <dlfcn.h>

#include <filesystem>

#include <fmt/core.h>

#include "src/runtime.h"

namespace tilefit::detail {
namespace {

/// Plugins are in a folder beside this library, in the build tree and when installed.
std::filesystem::path plugin_path(const std::string& name) {
  Dl_info library{};
  dladdr(reinterpret_cast<void*>(&has_plugin), &library);
  return std::filesystem::weakly_canonical(library.dli_fname).parent_path() / "tilefit" /
         (name + ".so");
}

}  // namespace

bool has_plugin(const std::string& name) { return exists(plugin_path(name)); }

void* load_plugin(const std::string& name) {
  if (!has_plugin(name))
    throw Error(fmt::format("this tilefit was built without {} support", name));
  void* library = dlopen(plugin_path(name).c_str(), RTLD_LAZY | RTLD_LOCAL);
  void* symbol = library != nullptr ? dlsym(library, "tilefit_plugin") : nullptr;
  if (symbol == nullptr) throw Error(fmt::format("cannot load {} support: {}", name, dlerror()));
  return symbol;
}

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
