// Telling whether a job, or an output that it has left, is still that of the same input and
// options.
#pragma once

#include "src/io/common/formats.h"

namespace tilefit::detail {

/// Differs between jobs that could write other contents. It is a short text.
std::string stamp_of(const FileJob& job);

/// Whether all of a job's outputs are there, and were made by such a job. Where the file system
/// keeps no stamps, it is enough that they are newer than the input.
bool is_done(const FileJob& job);

}  // namespace tilefit::detail
