// Output files. A grid is first written as .npy, a window at a time and in any order, which is what
// lets ranks share the work and a job resume. Other formats are converted from that at the end. For
// a cleaned grid in its input's format, the .npy holds only the changes.
#pragma once

#include <optional>

#include "src/io/npy/npy.h"

namespace tilefit::detail {

// For a content that is numbers, and for one that is codes.
std::span<double> values_in(const Outputs& outputs, Content content);
std::span<const std::byte> codes_in(const Outputs& outputs, Content content);

/// Whether the extension is that of a format for readings.
bool is_data_format(const Path& path);

/// Whether it is of a format that threads may write at once, each its own file.
bool is_reentrant_output(const Path& path);

/// Throws unless the extension names a format that can hold the grid.
void check_grid_output(const GridInfo& grid, const Path& destination);

/// Writes all of a grid to a pending file, in the format of its destination. `input` may be null.
void write_grid(GridSource& grid, Content content, const FileSource* input,
                const PendingFile& output, OutputSet& set);

/// Whether a cleaned grid of this name can mark a reading as missing.
bool has_missing_value(const GridInfo& grid, const FileSource& input, const Path& destination);

class GridOutput {
 public:
  /// `grid` and `input` must outlive it.
  GridOutput(const GridInfo& grid, FileSource& input, const Options& options, Content content,
             const Path& destination, const std::string& tag, OutputSet& set);

  NpyWriter& writer() { return *writer_; }
  /// `outputs` has flags if `needs_flags`.
  void write(const Box& box, const Outputs& outputs);
  [[nodiscard]] bool needs_flags() const { return is_copy_ || content_ == Content::flags; }
  /// Leaves what has been written for a job that resumes.
  void keep() { (spool_ ? *spool_ : output_).keep(); }
  /// Converts to the destination's format. Adds to the report's warnings what that cannot hold.
  void finish(OutputSet& set, Report& report);

 private:
  void write_copy(OutputSet& set, Report& report);

  const GridInfo& grid_;
  FileSource& input_;
  const Options& options_;
  Content content_;
  bool is_copy_;
  PendingFile& output_;
  std::optional<PendingFile> spool_;
  std::optional<NpyWriter> writer_;
  std::vector<double> changes_;
};

}  // namespace tilefit::detail
