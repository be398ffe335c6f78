#include "src/io/raster/staging.h"

#include <fmt/core.h>

#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

void retire_side_files(const Path& raster, OutputSet& set) {
  for (const char* suffix : {".ovr", ".aux.xml", ".msk", ".msk.ovr", ".ovr.aux.xml", ".aux"})
    set.retire(raster.string() + suffix);
  if (!exists(raster)) return;
  // These are named after the stem alone, which another dataset may share.
  const auto named = [&](const std::string& extension) {
    return Path(raster).replace_extension(extension);
  };
  const std::string own = extension_of(raster);
  if (own.size() > 2) {
    set.retire(named(own + "w"));
    set.retire(named({'.', own[1], own.back(), 'w'}));
  }
  if (own == ".asc" && !exists(named(".shp")) && !exists(named(".hdr"))) set.retire(named(".prj"));
}

}  // namespace

Staging::Staging(const PendingFile& output)
    : output_(output), folder_(absolute(output.path()).string() + ".d") {
  std::error_code error;
  remove_all(folder_, error);
  create_directories(path().parent_path(), error);
  if (error)
    throw Error(fmt::format("cannot write {}: {}", output.destination().string(), error.message()));
}

Staging::~Staging() {
  std::error_code ignored;
  remove_all(folder_, ignored);
}

void Staging::deliver(OutputSet& set) const {
  const Path& destination = output_.destination();
  std::filesystem::rename(path(), output_.path());
  for (const auto& side : std::filesystem::directory_iterator(path().parent_path()))
    std::filesystem::rename(side,
                            set.add(destination.parent_path() / side.path().filename()).path());
  retire_side_files(destination, set);
}

}  // namespace tilefit::detail
