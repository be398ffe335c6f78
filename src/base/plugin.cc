#include "src/base/plugin.h"

#include <dlfcn.h>

#include <filesystem>

#include <fmt/format.h>

#include "tilefit/error.h"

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

}  // namespace tilefit::detail
