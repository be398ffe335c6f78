// Degree 3 or less in two variables: its terms, and how a block's threads go through a tile.
#pragma once

#include "kernels/cuda/block.h"

namespace tilefit::detail::cuda {

constexpr int kSide = 4;  // functions along an axis
constexpr int kTerms = kSide * (kSide + 1) / 2;

/// The term with function o of the first axis and f of the last. A lower degree has the first few.
TILEFIT_SHARED constexpr int term_of(int o, int f) { return (o + f) * (o + f + 1) / 2 + f; }

/// Calls visit(o, f) for the pairs of functions whose degree is under kCount.
template <int kCount, class Visit>
__device__ __forceinline__ void each_pair(Visit visit) {
  TILEFIT_UNROLL
  for (int f = 0; f < kCount; ++f) {
    TILEFIT_UNROLL
    for (int o = 0; o < kCount; ++o) {
      if (o + f < kCount) visit(o, f);
    }
  }
}

/// The first functions of one axis at a position.
template <class Real, int kCount>
struct Functions {
  __device__ __forceinline__ explicit Functions(Real position) {
    scalar::axis_functions<Real>(
        false, kCount, [&](int /*p*/) { return position; }, [&](int f) -> Real& { return at[f]; });
  }
  Real at[kCount];
};

/// Entries of an array that starts on 16 bytes, which is what one load takes.
template <class Real, int kCount>
struct Loaded {
  static constexpr int kWidth = 16 / sizeof(Real);
  struct alignas(16) Part {
    Real at[kWidth];
  };

  __device__ __forceinline__ explicit Loaded(const Real* from) {
    TILEFIT_UNROLL
    for (int k = 0; k * kWidth < kCount; ++k) parts[k] = reinterpret_cast<const Part*>(from)[k];
  }
  __device__ __forceinline__ Real operator[](int i) const {
    return parts[i / kWidth].at[i % kWidth];
  }

  Part parts[(kCount + kWidth - 1) / kWidth];
};

/// A thread goes down a column, where only one variable changes, and its neighbours take the
/// columns beside it. A scattered tile is one row, in which each reading has a node of the rows to
/// itself.
class Walk {
 public:
  __device__ __forceinline__ Walk(const BatchView& batch, int readings, int threads)
      : scattered_(batch.scattered),
        rows_(scattered_ ? (readings > 0 ? 1 : 0) : static_cast<int>(batch.grid.extent[0])),
        columns_(scalar::max(1, scattered_ ? readings : static_cast<int>(batch.grid.extent[1]))),
        threads_(threads),
        row_step_(threads > columns_ ? threads / columns_ : 1),
        first_row_(static_cast<int>(threadIdx.x) / columns_),
        first_column_(static_cast<int>(threadIdx.x) % columns_) {
    if (static_cast<int>(threadIdx.x) >= threads || first_row_ >= row_step_ || first_row_ >= rows_)
      first_column_ = columns_;
  }

  [[nodiscard]] __device__ __forceinline__ int rows() const { return rows_; }
  [[nodiscard]] __device__ __forceinline__ int columns() const { return columns_; }
  /// The number of a reading's node on an axis.
  [[nodiscard]] __device__ __forceinline__ int node_of(int reading, int axis) const {
    return axis > 0 ? reading % columns_ : (scattered_ ? reading : reading / columns_);
  }

  template <class Visit>
  __device__ __forceinline__ void each_column(Visit visit) const {
    TILEFIT_KEEP_LOOP
    for (int column = afresh(first_column_); column < columns_; column += threads_) visit(column);
  }

  /// Calls visit(reading, its entry of `values`, its node of the rows).
  template <class Value, class Node, class Visit>
  __device__ __forceinline__ void down(int column, const Value* values, const Node* nodes,
                                       Visit visit) const {
    const int row = afresh(first_row_);
    int reading = row * columns_ + column;
    values += reading;
    nodes += scattered_ ? column : row;
    TILEFIT_KEEP_LOOP
    do {
      visit(reading, *values, *nodes);
      reading += row_step_ * columns_;
      values += row_step_ * columns_;
      nodes += row_step_;
    } while (reading < rows_ * columns_);
  }

 private:
  bool scattered_;
  int rows_;
  int columns_;
  int threads_;
  int row_step_;
  int first_row_;
  int first_column_;
};

/// A tile's nodes on axis kAxis, as the batch holds them.
template <int kAxis>
__device__ __forceinline__ const double* nodes_of(const BatchView& batch, Index tile) {
  if (!batch.scattered) return batch.grid.nodes[kAxis];
  return batch.positions + kAxis * batch.plane_stride + batch.offsets[tile];
}

}  // namespace tilefit::detail::cuda
