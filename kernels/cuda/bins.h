// Sorting points by the leaf of a k-d tree that holds them.
#pragma once

#include "kernels/cuda/job.h"

namespace tilefit::detail::cuda {

/// Every pointer is to device memory.
struct BinJob {
  const Cut* tree;
  const double* coordinates;
  Index count;
  Index* order;    // [count]
  Index* offsets;  // [offset_count]
  Index offset_count;
};

/// `working` must outlive the work that this puts on the stream.
void bin_points(DeviceBuffer& working, cudaStream_t stream, const BinJob& job);

}  // namespace tilefit::detail::cuda
