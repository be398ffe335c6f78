// The list of the tiles that a step of Algorithm 1 or 2 takes.
#include "kernels/cuda/block.h"

namespace tilefit::detail::cuda {

/// The order of the list depends on timing, and no result depends on that order.
__global__ void list_kernel(const __grid_constant__ Job job, Index* tiles, unsigned* length) {
  const Index tile = thread_number();
  if (tile < job.batch.tiles && job.step.takes(job.batch.states[tile].marks))
    tiles[atomicAdd(length, 1U)] = tile;
}

void list_tiles(Context& context, Job& job) {
  auto* tiles = context.tiles.reserve<Index>(job.batch.tiles);
  auto* length = context.length.reserve<unsigned>(1);
  auto* fetched = context.fetched_length.reserve<unsigned>(1);
  check(cudaMemsetAsync(length, 0, sizeof *length, context.stream), "clearing a list");
  launch(list_kernel, Shape::for_items(job.batch.tiles), context.stream, job, tiles, length);
  copy_async(fetched, length, 1, cudaMemcpyDeviceToHost, context.stream);
  wait_for(context.stream);
  job.tiles = tiles;
  job.count = *fetched;
}

}  // namespace tilefit::detail::cuda
