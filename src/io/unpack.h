// Pipes and .gz files. What comes out of them goes to a private scratch folder, and is read there.
#pragma once

#include <functional>
#include <memory>

#include "src/base/file.h"

namespace tilefit::detail {

/// For a job with no output to put a scratch file beside.
Path scratch_folder();

struct Unpacked {
  Path path;                    // the given one, if there was nothing to do
  std::shared_ptr<void> owner;  // removes the folder
};

/// `keep_going` is called now and then, and may throw.
Unpacked unpack(const Path& path, const std::function<void()>& keep_going);

}  // namespace tilefit::detail
