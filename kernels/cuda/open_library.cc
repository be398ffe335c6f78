// Where NVIDIA's libraries are looked for. The current folder is never among the places.
#include <dlfcn.h>

#include <cstdlib>
#include <filesystem>
#include <vector>

#include "kernels/backend.h"
#include "kernels/cuda/libraries.h"

namespace tilefit::detail::cuda {
namespace {

namespace fs = std::filesystem;

/// Empty unless the variable names an absolute path.
fs::path folder_in(const char* variable) {
  const char* value = std::getenv(variable);
  return value != nullptr && value[0] == '/' ? value : "";
}

/// That of the Python package that holds this plugin, and those of the active environments.
std::vector<fs::path> python_folders() {
  std::vector<fs::path> folders;
  Dl_info plugin{};
  if (dladdr(reinterpret_cast<void*>(&open_library), &plugin) != 0 && plugin.dli_fname[0] == '/')
    folders.push_back(fs::path(plugin.dli_fname).parent_path() / "../../..");
  for (const char* variable : {"VIRTUAL_ENV", "CONDA_PREFIX"}) {
    if (folder_in(variable).empty()) continue;
    std::error_code unreadable;
    for (const fs::path& each : fs::directory_iterator(folder_in(variable) / "lib", unreadable)) {
      if (each.filename().string().starts_with("python")) folders.push_back(each / "site-packages");
    }
  }
  return folders;
}

}  // namespace

void* open_library(const std::string& name, int version, int toolkit) {
  const std::string file = "lib" + name + ".so." + std::to_string(version);
  const std::string major = std::to_string(toolkit);
  std::vector<fs::path> places = {file};
  for (const fs::path& folder : python_folders()) {
    for (const std::string& package : {name, "cu" + major})
      places.push_back(folder / "nvidia" / package / "lib" / file);
  }
  for (const fs::path& root :
       {folder_in("CONDA_PREFIX"), folder_in("CUDA_HOME"), folder_in("CUDA_PATH"),
        fs::path("/usr/local/cuda-" + major), fs::path("/usr/local/cuda")}) {
    if (!root.empty()) places.insert(places.end(), {root / "lib64" / file, root / "lib" / file});
  }
  std::string reason = "was not found";
  for (const fs::path& place : places) {
    if (void* library = dlopen(place.c_str(), RTLD_LAZY | RTLD_LOCAL)) return library;
    if (std::error_code unreadable; place.is_absolute() && exists(place, unreadable))
      reason = std::string("does not load (") + dlerror() + ")";
  }
  const std::string package = "nvidia-" + name + (toolkit < 13 ? "-cu" + major : "");
  throw DeviceError("decoding needs " + file + ", which " + reason + ". Install the CUDA " + major +
                    " toolkit and set CUDA_HOME, or conda-forge's lib" + name + ", or pip's " +
                    package);
}

}  // namespace tilefit::detail::cuda
