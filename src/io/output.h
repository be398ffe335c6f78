// Output files. A grid is first written as .npy, a window at a time and in any order, which is what
// lets ranks share the work and a job resume. Other formats are converted from that at the end.
#pragma once

#include <list>
#include <optional>

#include "src/io/npy/npy.h"

namespace tilefit::detail {

/// Whether a cleaned grid is written in an integer type, which has no NaN.
bool holds_integers(const GridInfo& grid);

/// For any content but flags.
std::span<double> values_in(const Outputs& outputs, Content content);

/// Files that are committed together.
class OutputSet {
 public:
  /// Creates the hidden file at once, so that a bad destination fails before the work.
  PendingFile& add(const Path& destination, const std::string& tag);
  /// Leaves the hidden files in place.
  void keep();
  void commit();

 private:
  std::list<PendingFile> files_;
};

/// Throws unless the extension names a format that can hold the grid.
void check_grid_output(const GridInfo& grid, const Path& destination);

/// Writes all of a grid to a pending file, in the format of its destination.
void write_grid(GridSource& grid, Content content, const PendingFile& output, OutputSet& set);

class GridOutput {
 public:
  GridOutput(const GridInfo& grid, Content content, const Path& destination, const std::string& tag,
             OutputSet& set);

  [[nodiscard]] Content content() const { return content_; }
  NpyWriter& writer() { return *writer_; }
  void write(const Box& box, const Outputs& outputs);
  void keep() {
    if (spool_) spool_->keep();
  }
  /// Converts to the destination's format.
  void finish(OutputSet& set);

 private:
  GridInfo grid_;
  Content content_;
  PendingFile& output_;
  std::optional<PendingFile> spool_;
  std::optional<NpyWriter> writer_;
};

/// A grid's description with its exact coordinates kept as attributes, and the way back.
GridInfo with_coordinates_noted(const GridInfo& grid);
GridInfo with_coordinates_restored(GridInfo grid);

}  // namespace tilefit::detail
