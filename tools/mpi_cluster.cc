#include "mpi_cluster.h"

#include <dlfcn.h>
#include <tilefit/tilefit.h>

#include <cstdlib>
#include <filesystem>

namespace tilefit::cli {
namespace {

/// Starting MPI takes a good part of a second, so it is done only under a launcher.
bool is_one_of_several() {
  const auto above_one = [](const char* name) {
    const char* value = std::getenv(name);
    return value != nullptr && std::strtol(value, nullptr, 10) > 1;
  };
  return above_one("OMPI_COMM_WORLD_SIZE") || above_one("PMI_SIZE") ||
         (std::getenv("PMIX_RANK") != nullptr && above_one("SLURM_STEP_NUM_TASKS"));
}

}  // namespace

std::unique_ptr<LaunchedCluster> join_cluster() {
  if (!is_one_of_several()) return nullptr;
  Dl_info library{};
  dladdr(reinterpret_cast<const void*>(&version), &library);
  const std::filesystem::path path =
      std::filesystem::path(library.dli_fname).parent_path() / "tilefit" / "mpi.so";
  if (!std::filesystem::exists(path))
    throw Error("this tilefit was built without MPI, so its ranks cannot share a job");
  // MPI's own plugins need its symbols.
  void* plugin = dlopen(path.c_str(), RTLD_NOW | RTLD_GLOBAL);
  void* open = plugin != nullptr ? dlsym(plugin, "tilefit_plugin") : nullptr;
  if (open == nullptr) throw Error(std::string("cannot load MPI: ") + dlerror());
  return std::unique_ptr<LaunchedCluster>(reinterpret_cast<LaunchedCluster* (*)()>(open)());
}

}  // namespace tilefit::cli
