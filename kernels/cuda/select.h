// The two jobs for Thrust. They share a file because it is slow to compile.
#pragma once

#include <vector>

#include "kernels/cuda/job.h"

namespace tilefit::detail::cuda {

/// Thrust's temporary memory, kept between calls: cudaMalloc would stall every stream.
class ThrustMemory {
 public:
  using value_type = char;  // NOLINT(readability-identifier-naming): Thrust's name

  char* allocate(std::ptrdiff_t bytes);
  void deallocate(char* memory, std::size_t bytes);

 private:
  struct Block {
    DeviceBuffer buffer;
    char* in_use = nullptr;
  };
  std::vector<Block> blocks_;
};

struct IsTaken {
  const TileState* states;
  Step step;
  TILEFIT_SHARED bool operator()(Index tile) const { return step.takes(states[tile].marks); }
};

struct LeafOf {
  const Cut* tree;
  const double* coordinates;
  Index count;
  TILEFIT_SHARED std::int32_t operator()(Index point) const {
    return find_leaf(tree, coordinates, count, point);
  }
};

/// Writes the tiles in [first, last) that the step takes to `out`, in order; returns how many.
Index select_tiles(ThrustMemory& memory, cudaStream_t stream, const TileState* states, Index first,
                   Index last, const Step& step, Index* out);

/// Device memory for `bin_points`; `leaves` and `order` have an entry for each point.
struct BinJob {
  const Cut* tree;
  const double* coordinates;
  Index count;
  std::int32_t* leaves;
  Index* order;
  Index* offsets;
  std::int32_t offset_count;
};

void bin_points(ThrustMemory& memory, cudaStream_t stream, const BinJob& job);

}  // namespace tilefit::detail::cuda
