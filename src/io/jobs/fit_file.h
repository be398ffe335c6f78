// One file's fit, alone or as part of a job on many.
#pragma once

#include "src/io/claims.h"
#include "src/io/jobs/layers.h"
#include "src/solve/runtime.h"

namespace tilefit::detail {

/// Throws if the outputs' names are wrong, whatever the input holds.
void check_paths(const FileJob& job);

/// A fit whose outputs are written, and have yet to appear.
struct Uncommitted {
  Report report;
  std::optional<Claims> claims;  // before the files, so that its locks outlast them
  OutputSet files;
};

/// As fit_file.
Result fit_large_file(Runtime& runtime, const FileJob& job, Commons& commons);
/// Keeps no journal, and may run beside others that have runtimes of their own.
Uncommitted fit_small_file(Runtime& runtime, const FileJob& job, Commons& commons);

}  // namespace tilefit::detail
