// Algorithm 1 on the device: a thread prepares each tile, and then threads spread over tiles x
// vectors.
#include "kernels/fit/algorithm1_noise_search.h"

#include "kernels/cuda/block.h"

namespace tilefit::detail::cuda {
namespace {

__device__ NoiseSearch& search_of(const Job& job, double* records, Index item) {
  return *reinterpret_cast<NoiseSearch*>(records +
                                         item * NoiseSearch::doubles(job.batch.basis.terms));
}

__global__ void prepare_search(const __grid_constant__ Job job, double* records) {
  const Index item = thread_number();
  if (item >= job.count) return;
  NoiseSearch& search = search_of(job, records, item);
  search.prepare(job.batch, job.params, job.step, job.tiles[item]);
  search.add_witnesses(job.batch, kWitnesses);
}

__global__ void try_vectors(const __grid_constant__ Job job, double* records,
                            Index threads_of_tile) {
  const Index item = thread_number() / threads_of_tile;
  if (item >= job.count) return;
  NoiseSearch& search = search_of(job, records, item);
  for (Index index = thread_number() % threads_of_tile; index < search.vectors;
       index += threads_of_tile) {
    const Index agreement = search.agreement(job.batch, job.params, index);
    if (agreement == 0) continue;
    const BestVectors found = BestVectors::of(agreement, index);
    atomicMax(&search.best.lowest, found.lowest);
    atomicMax(&search.best.highest, found.highest);
  }
}

__global__ void propose_vectors(const __grid_constant__ Job job, double* records) {
  const Index item = thread_number();
  if (item < job.count) search_of(job, records, item).propose_best(job.batch);
}

}  // namespace

void launch_noise_search(Context& context, const Job& job) {
  const Index doubles = NoiseSearch::doubles(job.batch.basis.terms);
  const double vectors = std::pow(job.step.base, job.batch.basis.terms);
  in_parts(context, job, doubles * sizeof(double), [&](const Job& part) {
    auto* records = context.working.reserve<double>(part.count * doubles);
    // Enough threads to fill the device a few times over, however few the tiles are.
    const Index wanted = std::max<Index>(kWarp, Index{8192} * context.multiprocessors / part.count);
    const auto threads_of_tile = static_cast<Index>(std::min(vectors, static_cast<double>(wanted)));
    launch(prepare_search, Shape::for_items(part.count), context.stream, part, records);
    launch(try_vectors, Shape::for_items(part.count * threads_of_tile), context.stream, part,
           records, threads_of_tile);
    launch(propose_vectors, Shape::for_items(part.count), context.stream, part, records);
  });
}

}  // namespace tilefit::detail::cuda
