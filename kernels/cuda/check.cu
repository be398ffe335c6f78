// Stage 4, with a warp for each tile. This file is built without fused multiply-adds, so that its
// values are those of the saved model to the bit.
#include "kernels/cuda/warp.h"
#include "kernels/shared/scalar.h"

namespace tilefit::detail::cuda {
namespace {

__global__ void check_kernel(const __grid_constant__ Job job) {
  const Index item = thread_number() / kWarp;
  if (item >= *job.length) return;
  const BatchView& batch = job.batch;
  const Index tile = job.tiles[item];
  const double mine = lane_number() == 0 ? scalar::prepare_check(batch, job.params, tile) : -1;
  __syncwarp();  // the rounded coefficients are in memory
  const double limit = warp_largest(mine);
  const double* c = batch.coefficients + tile * batch.basis.terms;
  Index present = 0;
  Index kept = 0;
  double bound = 0;
  double squares = 0;
  for (Index i = lane_number(); i < batch.readings(tile); i += kWarp) {
    const scalar::AxisTable table(batch, tile, i);
    const double reading = batch.read(batch.values, batch.offsets[tile] + i);
    const double distance =
        ::fabs(reading - scalar::evaluate<double>(batch.basis, c,
                                                  [&](int a, int f) { return table.at[a][f]; }));
    const FlagValue flag = flag_of(reading, distance, limit);
    batch.flags[batch.offsets[tile] + i] = flag;
    present += flag == kMissing ? 0 : 1;
    if (flag != kKept) continue;
    ++kept;
    bound = ::fmax(bound, distance);
    squares += distance * distance;
  }
  present = warp_sum(present);
  kept = warp_sum(kept);
  bound = warp_largest(bound);
  squares = warp_sum(squares);
  if (lane_number() == 0)
    scalar::conclude_check(batch, job.params, tile, present, kept, bound, squares);
}

}  // namespace

void launch_check(Context& context, const Job& job) {
  launch(check_kernel, Shape::for_items(job.count * kWarp), context.stream, job);
}

}  // namespace tilefit::detail::cuda
