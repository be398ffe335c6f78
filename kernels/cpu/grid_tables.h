// The values of a basis on the positions that the tiles of a grid batch share.
#pragma once

#include <vector>

#include "kernels/batch.h"

namespace tilefit::detail {

template <class Real>
struct SweepTables {
  std::vector<Real> column;        // [columns][moment functions]
  std::vector<Real> term_outer;    // [padded rows][outers of the terms]
  std::vector<Real> moment_outer;  // [padded rows][outers of the moments]
  std::vector<Real> position;      // [dims][planes][readings]; empty for a tile that fills no lanes
};

struct CpuTables {
  /// Tables are padded with zeros to a multiple of this.
  static constexpr Index kPadding = 8;

  int rows = 0;
  int columns = 0;
  SweepTables<float> narrow;
  SweepTables<double> wide;
  std::vector<double> check_column;  // [functions][padded columns]
  std::vector<double> check_outer;   // [outers of the terms][padded rows]

  static Index padded(Index count) { return (count + kPadding - 1) / kPadding * kPadding; }
  void build(const BatchView& batch);
};

}  // namespace tilefit::detail
