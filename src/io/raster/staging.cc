#include "src/io/raster/staging.h"

#include <fmt/format.h>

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
  for (const Path& world : world_files(raster)) set.retire(world);
  if (extension_of(raster) == ".asc" && !exists(named(".shp")) && !exists(named(".hdr")))
    set.retire(named(".prj"));
}

}  // namespace

std::vector<Path> world_files(const Path& raster) {
  const std::string own = extension_of(raster);
  if (own.size() <= 2) return {};
  return {Path(raster).replace_extension(own + "w"),
          Path(raster).replace_extension(std::string{'.', own[1], own.back(), 'w'})};
}

Staging::Staging(const PendingFile& output)
    : output_(output), folder_(absolute(output.path()).string() + ".d") {
  std::error_code error;
  remove_all(folder_, error);
  create_directory(folder_, error);
  if (!error) permissions(folder_, std::filesystem::perms::owner_all, error);
  if (!error) create_directory(path().parent_path(), error);
  if (error)
    throw Error(fmt::format("cannot write {}: {}", output.destination().string(), error.message()));
}

Staging::~Staging() {
  std::error_code ignored;
  remove_all(folder_, ignored);
}

void Staging::deliver(OutputSet& set) const {
  const Path& destination = output_.destination();
  const auto hand_over = [](const Path& file, const PendingFile& to) {
    restrict_like(file, to.destination());
    std::filesystem::rename(file, to.path());
  };
  hand_over(path(), output_);
  for (const auto& side : std::filesystem::directory_iterator(path().parent_path()))
    hand_over(side, set.add(destination.parent_path() / side.path().filename()));
  retire_side_files(destination, set);
}

}  // namespace tilefit::detail
