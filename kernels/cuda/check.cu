// Stage 4, with a team for each tile. This file is built without fused multiply-adds, so that its
// values are those of the saved model to the bit.
#include "kernels/cuda/form.h"

namespace tilefit::detail::cuda {

/// Each of these calls visit(i, fitted value) for this thread's readings.
struct AnyValues {
  template <class Visit>
  static __device__ __forceinline__ void each(const BatchView& batch, Index tile, int readings,
                                              int threads, Visit visit) {
    const double* c = batch.coefficients + tile * batch.basis.terms;
    for (auto i = static_cast<int>(threadIdx.x); i < readings; i += threads) {
      const scalar::AxisTable table(batch, tile, i);
      visit(i,
            scalar::evaluate<double>(batch.basis, c, [&](int a, int f) { return table.at[a][f]; }));
    }
  }
};

/// A thread goes along a row, where a reading costs the fewest operations in double. A scattered
/// reading is a row. The terms that a lower degree lacks add zeros, which change no value.
template <class Form>
struct FixedValues {
  static constexpr int kLast = Form::kDims - 1;

  template <class Visit>
  static __device__ __forceinline__ void each(const BatchView& batch, Index tile, int readings,
                                              int threads, Visit visit) {
    const int columns = batch.scattered ? 1 : static_cast<int>(batch.grid.extent[kLast]);
    const int rows = readings / columns;
    int abreast = 1;  // the threads that share a row
    while (2 * abreast * scalar::max(rows, 1) <= threads) abreast *= 2;
    const auto rank = static_cast<int>(threadIdx.x);
    TILEFIT_KEEP_LOOP
    for (int row = rank / abreast; row < rows; row += threads / abreast) {
      double along[Form::kDegree + 1];
      find_row(batch, tile, row, along);
      const double* nodes = nodes_of(batch, tile, kLast) + (batch.scattered ? row : 0);
      TILEFIT_KEEP_LOOP
      for (int column = rank % abreast; column < columns; column += abreast) {
        const ProductsAt<double, 1, Form::kDegree> last([&](int) { return nodes[column]; });
        visit(row * columns + column, scalar::along_row<double>(
                                          Form::kDegree + 1, [&](int f) { return along[f]; },
                                          [&](int f) { return last.at[f]; }));
      }
    }
  }

  static __device__ __forceinline__ void find_row(const BatchView& batch, Index tile, int row,
                                                  double* along) {
    const int terms = batch.basis.terms;
    const double* c = batch.coefficients + tile * terms;
    const ProductsAt<double, kLast, Form::kDegree> outer([&](int a) {
      const bool is_own = kLast == 1 || batch.scattered;
      return nodes_of(batch, tile, a)[is_own ? row : index_in_plane(row, batch.grid.extent[1], a)];
    });
    unrolled<Form::kDegree + 1>([&]<int kF>() {
      constexpr int kCount = count_products(kLast, Form::kDegree - kF);
      double own[kCount];
      unrolled<kCount>([&]<int kO>() {
        constexpr Powers kOuter = powers_of(kLast, kO);
        constexpr int kTerm =
            number_of(Form::kDims, {{kLast == 0 ? kF : kOuter.of[0], kLast == 1 ? kF : kOuter.of[1],
                                     kLast == 2 ? kF : 0}});
        own[kO] = kTerm < terms ? c[kTerm] : 0;
      });
      along[kF] = scalar::sum_downwards<double>(
          kCount, [&](int o) { return own[o]; }, [&](int o) { return outer.at[o]; });
    });
  }
};

/// From the residuals that the whole team has stored.
__device__ __forceinline__ TileSums sum_residuals(const BatchView& batch, Index first, int readings,
                                                  int threads, double limit) {
  const double* residuals = batch.residuals + first;
  const double per_limit = 1 / limit;
  scalar::PartialSums<double> sums;
  TILEFIT_KEEP_LOOP
  for (auto i = static_cast<int>(threadIdx.x); i < readings; i += threads) {
    sums.take(residuals[i], i > 0 ? residuals[i - 1] : kNan, batch.read(batch.trusted, first + i),
              limit, per_limit);
  }
  return sums.joined(
      limit, [](double part) { return block_sum(part); },
      [](double part) { return -block_largest(-part); });
}

template <class Values>
__global__ void __launch_bounds__(kMostThreads, 2) check_kernel(const __grid_constant__ Job job) {
  const BatchView& batch = job.batch;
  TILEFIT_KEEP_LOOP
  for (unsigned turn = first_tile(); turn < batch.tiles; turn += tiles_at_once()) {
    const Index number = turn + threadIdx.y;
    const Index tile = scalar::min(number, batch.tiles - 1);
    const bool leads = threadIdx.x == 0 && number == tile;
    const Index first = batch.offsets[tile];
    const int threads = threads_for(batch.readings(tile), kHalfWarp);
    const bool works = number == tile && static_cast<int>(threadIdx.x) < threads;
    const int readings = works ? static_cast<int>(batch.readings(tile)) : 0;
    double& shared_limit = shared_array<double>()[threadIdx.y];
    if (leads) shared_limit = scalar::prepare_check(batch, job.params, tile);
    __syncthreads();  // the rounded coefficients are in memory too
    const double limit = shared_limit;
    int present = 0;
    int kept = 0;
    double bound = 0;
    double squares = 0;
    std::uint8_t* flags = batch.flags + first;
    const auto judge = [&](const auto* values) {
      Values::each(batch, tile, readings, threads, [&](int i, double fitted) {
        const double reading = values[i];
        if (batch.sums != nullptr) batch.residuals[first + i] = reading - fitted;
        const double distance = ::fabs(reading - fitted);
        const FlagValue flag = flag_of(reading, distance, limit);
        flags[i] = flag;
        present += flag == kMissing ? 0 : 1;
        kept += flag == kKept ? 1 : 0;
        const double error = flag == kKept ? distance : 0;
        bound = ::fmax(bound, error);
        squares += error * error;
      });
    };
    if (batch.is_double) {
      judge(static_cast<const double*>(batch.values) + first);
    } else {
      judge(static_cast<const float*>(batch.values) + first);
    }
    present = block_sum(present);
    kept = block_sum(kept);
    bound = block_largest(bound);
    squares = block_sum(squares);
    if (leads) scalar::conclude_check(batch, job.params, tile, present, kept, bound, squares);
    if (batch.sums == nullptr) continue;
    const TileSums sums = sum_residuals(batch, first, readings, threads, limit);
    if (leads) batch.sums[tile] = sums;
  }
}

void launch_check(Context& context, const Job& job) {
  // In the order of Form.
  void (*const kernels[])(Job) = {check_kernel<AnyValues>,
                                  check_kernel<FixedValues<Series>>,
                                  check_kernel<FixedValues<Cubic>>,
                                  check_kernel<FixedValues<Quartic>>,
                                  check_kernel<FixedValues<Quintic>>,
                                  check_kernel<FixedValues<Volume>>};
  launch(kernels[static_cast<int>(form_of(job.batch.basis))],
         shape_for_tiles(context, job.batch.tiles, threads_for(job.batch.longest, kHalfWarp),
                         sizeof(double)),
         context.stream, job);
}

}  // namespace tilefit::detail::cuda
