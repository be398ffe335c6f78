// The list of the tiles that a step takes. It stays on the device, and so does its length.
#include "kernels/cuda/block.h"

namespace tilefit::detail::cuda {

/// The order of the list depends on timing, and no result depends on that order.
__global__ void list_tiles(const __grid_constant__ Job job, Index first, Index* tiles,
                           unsigned* length) {
  const Index tile = first + thread_number();
  if (thread_number() < job.count && job.step.takes(job.batch.states[tile].marks))
    tiles[atomicAdd(length, 1U)] = tile;
}

void launch_listing(Context& context, Job& job, Index first) {
  auto* tiles = context.tiles.reserve<Index>(job.batch.tiles);
  auto* length = context.length.reserve<unsigned>(1);
  check(cudaMemsetAsync(length, 0, sizeof *length, context.stream), "clearing a list");
  launch(list_tiles, Shape::for_items(job.count), context.stream, job, first, tiles, length);
  job.tiles = tiles;
  job.length = length;
}

}  // namespace tilefit::detail::cuda
