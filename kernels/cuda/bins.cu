#include "kernels/cuda/bins.h"

#include <bit>

#include <cub/device/device_radix_sort.cuh>

#include "kernels/cuda/block.h"

namespace tilefit::detail::cuda {
namespace {

__global__ void find_leaves(const __grid_constant__ BinJob job, std::int32_t* leaves,
                            Index* numbers) {
  const Index point = thread_number();
  if (point >= job.count) return;
  leaves[point] = find_leaf(job.tree, job.coordinates, job.count, point);
  numbers[point] = point;
}

/// Each border between two sorted points is where the leaves between theirs begin.
__global__ void find_offsets(const __grid_constant__ BinJob job, const std::int32_t* sorted) {
  const Index border = thread_number();
  if (border > job.count) return;
  const Index last = border < job.count ? sorted[border] : job.offset_count - 1;
  for (Index leaf = border > 0 ? sorted[border - 1] + 1 : 0; leaf <= last; ++leaf)
    job.offsets[leaf] = border;
}

}  // namespace

void bin_points(DeviceBuffer& working, cudaStream_t stream, const BinJob& job) {
  Index* numbers = nullptr;
  std::int32_t* leaves = nullptr;
  std::int32_t* sorted = nullptr;
  std::size_t bytes = 0;
  const auto bits = static_cast<int>(std::bit_width(static_cast<std::uint64_t>(job.offset_count)));
  const auto sort = [&](void* temporary) {
    check(cub::DeviceRadixSort::SortPairs(temporary, bytes, leaves, sorted, numbers, job.order,
                                          job.count, 0, bits, stream),
          "binning points");
  };
  sort(nullptr);  // only sets `bytes`
  numbers = working.reserve<Index>(2 * job.count + static_cast<Index>(bytes / sizeof(Index)) + 1);
  leaves = reinterpret_cast<std::int32_t*>(numbers + job.count);
  sorted = leaves + job.count;
  launch(find_leaves, Shape::for_items(job.count + 1), stream, job, leaves, numbers);
  sort(numbers + 2 * job.count);
  launch(find_offsets, Shape::for_items(job.count + 1), stream, job, sorted);
}

}  // namespace tilefit::detail::cuda
