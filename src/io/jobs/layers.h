// InputFile::mask and InputFile::sigma, from files or from a table's columns.
#pragma once

#include <mutex>

#include "src/io/common/readings.h"

namespace tilefit::detail {

/// The column of a map of stations that has their states. Those before it say which station.
constexpr const char* kStateColumn = "state";

struct StoredLayer;

/// What the files of one job share. The libraries of some formats take one caller at a time.
struct Commons {
  std::recursive_mutex turn;
  std::shared_ptr<const StoredLayer> mask;  // the last that were read
  std::shared_ptr<const StoredLayer> sigma;
};

class Layers {
 public:
  /// Throws if a layer takes more than `memory`.
  Layers(const InputFile& file, const Input& input, Commons& commons, Index memory);

  /// They last as long as this does.
  void give_to(Options& options) const;

 private:
  std::shared_ptr<const StoredLayer> mask_;
  std::shared_ptr<const StoredLayer> sigma_;
};

/// Those of a job's mask and sigma that are files.
std::vector<Path> layer_files(const InputFile& file);

}  // namespace tilefit::detail
