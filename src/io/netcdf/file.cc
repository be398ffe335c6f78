#include "src/io/netcdf/file.h"

#include <dlfcn.h>

#include <atomic>
#include <cstdlib>

namespace tilefit::detail {
namespace {

std::atomic<bool> hdf5_is_damaged = false;

/// Calls a function of the HDF5 that NetCDF was linked with, if any, and says whether it worked.
bool call_hdf5(const char* name) {
  const auto function = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, name));
  return function != nullptr && function() >= 0;
}

/// After a failed write, HDF5 keeps a handle to a file that it has freed, and its exit handler
/// crashes on it. So that handler is replaced by one that then does nothing. If the caller's
/// program started HDF5 first, its handler stays.
void guard_the_exit() {
  [[maybe_unused]] static const bool guarded =
      call_hdf5("H5dont_atexit") && std::atexit([] {
                                      if (!hdf5_is_damaged) call_hdf5("H5close");
                                    }) == 0;
}

}  // namespace

NetcdfFile::NetcdfFile(const Path& path, const Path& shown, Mode mode)
    : prefix_(fmt::format("cannot {} {}", mode == Mode::read ? "read" : "write", shown.string())),
      writes_(mode != Mode::read) {
  guard_the_exit();
  const Path full = absolute(path);
  check(mode <= Mode::edit
            ? nc_open(full.c_str(), mode == Mode::edit ? NC_WRITE : NC_NOWRITE, &id_)
            : nc_create(full.c_str(), mode == Mode::create ? NC_NETCDF4 : NC_64BIT_OFFSET, &id_));
  open_ = true;
  if (writes_) restrict_like(full, shown);
}

NetcdfFile::~NetcdfFile() {
  if (open_ && nc_close(id_) != NC_NOERR) hdf5_is_damaged = true;
}

void NetcdfFile::fail(const std::string& why) const {
  if (writes_) hdf5_is_damaged = true;
  throw Error(prefix_ + ": " + why);
}

}  // namespace tilefit::detail
