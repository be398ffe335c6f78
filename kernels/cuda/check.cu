// Stage 4, with a block for each tile. This file is built without fused multiply-adds, so that its
// values are those of the saved model to the bit.
#include "kernels/cuda/cubic.h"

namespace tilefit::detail::cuda {

/// Each of these calls visit(i, reading, fitted value) for this thread's readings.
struct AnyValues {
  template <class From, class Visit>
  static __device__ __forceinline__ void each(const BatchView& batch, Index tile,
                                              const From* values, Visit visit) {
    const double* c = batch.coefficients + tile * batch.basis.terms;
    const auto readings = static_cast<int>(batch.readings(tile));
    const int threads = threads_for(readings);
    if (static_cast<int>(threadIdx.x) >= threads) return;
    for (auto i = static_cast<int>(threadIdx.x); i < readings; i += threads) {
      const scalar::AxisTable table(batch, tile, i);
      visit(i, values[i],
            scalar::evaluate<double>(batch.basis, c, [&](int a, int f) { return table.at[a][f]; }));
    }
  }
};

/// The terms that a lower degree lacks add zeros, which change no value.
struct CubicValues {
  template <class From, class Visit>
  static __device__ __forceinline__ void each(const BatchView& batch, Index tile,
                                              const From* values, Visit visit) {
    const int terms = batch.basis.terms;
    double c[kTerms];
    TILEFIT_UNROLL
    for (int k = 0; k < kTerms; ++k) c[k] = k < terms ? batch.coefficients[tile * terms + k] : 0;
    const auto readings = static_cast<int>(batch.readings(tile));
    const Walk walk(batch, readings, threads_for(readings));
    walk.each_column([&](int column) {
      const Functions<double, kSide> last(nodes_of<1>(batch, tile)[column]);
      walk.down(column, values, nodes_of<0>(batch, tile), [&](int i, From value, double node) {
        const Functions<double, kSide> outer(node);
        double row[kSide];
        TILEFIT_UNROLL
        for (int f = 0; f < kSide; ++f) {
          row[f] = scalar::sum_downwards<double>(
              kSide - f, [&](int o) { return c[term_of(o, f)]; },
              [&](int o) { return outer.at[o]; });
        }
        visit(i, value,
              scalar::along_row<double>(
                  kSide, [&](int f) { return row[f]; }, [&](int f) { return last.at[f]; }));
      });
    });
  }
};

/// From the residuals that the whole block has stored.
__device__ __forceinline__ void sum_residuals(const BatchView& batch, Index tile, double limit) {
  const Index first = batch.offsets[tile];
  const double* residuals = batch.residuals + first;
  const auto readings = static_cast<int>(batch.readings(tile));
  const int threads = threads_for(readings);
  const double per_limit = 1 / limit;
  scalar::PartialSums<double> sums;
  TILEFIT_KEEP_LOOP
  for (auto i = static_cast<int>(threadIdx.x);
       i < readings && static_cast<int>(threadIdx.x) < threads; i += threads) {
    sums.take(residuals[i], i > 0 ? residuals[i - 1] : kNan, batch.read(batch.trusted, first + i),
              limit, per_limit);
  }
  const TileSums all = sums.joined(
      limit, [](double part) { return block_sum(part); },
      [](double part) { return -block_largest(-part); });
  if (threadIdx.x == 0) batch.sums[tile] = all;
}

template <class Values>
__global__ void __launch_bounds__(kMostThreads, 2) check_kernel(const __grid_constant__ Job job) {
  const BatchView& batch = job.batch;
  TILEFIT_KEEP_LOOP
  for (unsigned item = blockIdx.x; item < *job.length; item += gridDim.x) {
    const Index tile = job.tiles[item];
    const Index first = batch.offsets[tile];
    double& limit = *shared_array<double>();
    if (threadIdx.x == 0) limit = scalar::prepare_check(batch, job.params, tile);
    __syncthreads();  // the rounded coefficients are in memory too
    int present = 0;
    int kept = 0;
    double bound = 0;
    double squares = 0;
    const auto judge = [&](int i, double reading, double fitted) {
      if (batch.sums != nullptr) batch.residuals[first + i] = reading - fitted;
      const double distance = ::fabs(reading - fitted);
      const FlagValue flag = flag_of(reading, distance, limit);
      batch.flags[first + i] = flag;
      present += flag == kMissing ? 0 : 1;
      kept += flag == kKept ? 1 : 0;
      const double error = flag == kKept ? distance : 0;
      bound = ::fmax(bound, error);
      squares += error * error;
    };
    if (batch.is_double) {
      Values::each(batch, tile, static_cast<const double*>(batch.values) + first, judge);
    } else {
      Values::each(batch, tile, static_cast<const float*>(batch.values) + first, judge);
    }
    present = block_sum(present);
    kept = block_sum(kept);
    bound = block_largest(bound);
    squares = block_sum(squares);
    if (threadIdx.x == 0)
      scalar::conclude_check(batch, job.params, tile, present, kept, bound, squares);
    if (batch.sums != nullptr) sum_residuals(batch, tile, limit);
  }
}

void launch_check(Context& context, const Job& job) {
  launch(is_cubic(job.batch.basis) ? check_kernel<CubicValues> : check_kernel<AnyValues>,
         shape_for_tiles(context, job, threads_for(job.batch.longest), sizeof(double)),
         context.stream, job);
}

}  // namespace tilefit::detail::cuda
