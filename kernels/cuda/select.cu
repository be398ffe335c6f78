#include "kernels/cuda/select.h"

#include <thrust/binary_search.h>
#include <thrust/copy.h>
#include <thrust/execution_policy.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/sequence.h>
#include <thrust/sort.h>
#include <thrust/system_error.h>
#include <thrust/transform.h>

namespace tilefit::detail::cuda {
namespace {

template <class Work>
auto with_thrust(const char* what, Work work) {
  try {
    return work();
  } catch (const thrust::system_error& error) {
    throw DeviceError(std::string(what) + ": " + error.what());
  }
}

}  // namespace

char* ThrustMemory::allocate(std::ptrdiff_t bytes) {
  const auto spare = std::find_if(blocks_.begin(), blocks_.end(),
                                  [](const Block& block) { return block.in_use == nullptr; });
  Block& block = spare != blocks_.end() ? *spare : blocks_.emplace_back();
  return block.in_use = block.buffer.reserve<char>(bytes);
}

void ThrustMemory::deallocate(char* memory, std::size_t /*bytes*/) {
  for (Block& block : blocks_) {
    if (block.in_use == memory) block.in_use = nullptr;
  }
}

Index select_tiles(ThrustMemory& memory, cudaStream_t stream, const TileState* states, Index first,
                   Index last, const Step& step, Index* out) {
  return with_thrust("selecting tiles", [&] {
    return thrust::copy_if(thrust::cuda::par(memory).on(stream),
                           thrust::counting_iterator<Index>(first),
                           thrust::counting_iterator<Index>(last), out, IsTaken{states, step}) -
           out;
  });
}

void bin_points(ThrustMemory& memory, cudaStream_t stream, const BinJob& job) {
  with_thrust("binning points", [&] {
    const auto policy = thrust::cuda::par(memory).on(stream);
    std::int32_t* const end = job.leaves + job.count;
    thrust::sequence(policy, job.order, job.order + job.count);
    thrust::transform(policy, job.order, job.order + job.count, job.leaves,
                      LeafOf{job.tree, job.coordinates, job.count});
    thrust::stable_sort_by_key(policy, job.leaves, end, job.order);
    thrust::lower_bound(policy, job.leaves, end, thrust::counting_iterator<std::int32_t>(0),
                        thrust::counting_iterator<std::int32_t>(job.offset_count), job.offsets);
  });
}

}  // namespace tilefit::detail::cuda
