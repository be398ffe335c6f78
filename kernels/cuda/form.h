// The bases that have kernels of their own, with their terms known to the compiler.
#pragma once

#include <utility>

#include "kernels/cuda/block.h"

namespace tilefit::detail::cuda {

/// A product of Chebyshev polynomials: the degree of each variable's.
struct Powers {
  int of[3];

  /// Those from the second variable on.
  [[nodiscard]] TILEFIT_SHARED constexpr Powers rest() const { return {{of[1], of[2]}}; }
};

/// The number of a product in the order of a model's terms, where a lower degree has the first few.
TILEFIT_SHARED constexpr int number_of(int dims, Powers powers) {
  if (dims == 0) return 0;
  return count_products(dims, powers.of[0] + powers.of[1] + powers.of[2] - 1) +
         number_of(dims - 1, powers.rest());
}

TILEFIT_SHARED constexpr Powers powers_of(int dims, int number) {
  if (dims == 0) return {};
  int degree = 0;
  while (count_products(dims, degree) <= number) ++degree;
  const Powers rest = powers_of(dims - 1, number - count_products(dims, degree - 1));
  return {{degree - rest.of[0] - rest.of[1], rest.of[0], rest.of[1]}};
}

/// All products up to a degree. The terms that a batch of a lower degree lacks stay 0.
template <int kVariables, int kHighest>
struct FixedForm {
  static constexpr int kDims = kVariables;
  static constexpr int kDegree = kHighest;
  static constexpr int kTerms = count_products(kDims, kDegree);
};

using Series = FixedForm<1, 5>;
using Cubic = FixedForm<2, 3>;
using Quartic = FixedForm<2, 4>;
using Quintic = FixedForm<2, 5>;
using Volume = FixedForm<3, 3>;

template <class Visit, int... kNumbers>
__device__ __forceinline__ void each_of(Visit visit, std::integer_sequence<int, kNumbers...>) {
  (visit.template operator()<kNumbers>(), ...);
}

/// Calls visit<k>() for each k under kCount.
template <int kCount, class Visit>
__device__ __forceinline__ void unrolled(Visit visit) {
  each_of(visit, std::make_integer_sequence<int, kCount>());
}

/// The products up to a degree in a few variables, at position(axis).
template <class Real, int kDims, int kDegree>
struct ProductsAt {
  static constexpr int kCount = count_products(kDims, kDegree);

  template <class Position>
  __device__ __forceinline__ explicit ProductsAt(Position position) {
    Real table[kDims + 1][kDegree + 1];
    TILEFIT_UNROLL
    for (int a = 0; a < kDims; ++a) {
      scalar::axis_functions<Real>(
          false, kDegree + 1, [&](int /*p*/) -> Real { return position(a); },
          [&](int f) -> Real& { return table[a][f]; });
    }
    unrolled<kCount>([&]<int kNumber>() {
      constexpr Powers kPowers = powers_of(kDims, kNumber);
      at[kNumber] = 1;
      if constexpr (kDims > 0) at[kNumber] = table[0][kPowers.of[0]];
      if constexpr (kDims > 1) at[kNumber] *= table[1][kPowers.of[1]];
      if constexpr (kDims > 2) at[kNumber] *= table[2][kPowers.of[2]];
    });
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

/// A tile's nodes on an axis, as the batch holds them.
__device__ __forceinline__ const double* nodes_of(const BatchView& batch, Index tile, int axis) {
  if (!batch.scattered) return batch.grid.nodes[axis];
  return batch.positions + axis * batch.plane_stride + batch.offsets[tile];
}

/// Of the line with this number in a plane of a volume, whose second axis has `extent`: the index
/// along the plane's first or second axis.
__device__ __forceinline__ int index_in_plane(int number, Index extent, int axis) {
  return axis == 0 ? number / static_cast<int>(extent) : number % static_cast<int>(extent);
}

}  // namespace tilefit::detail::cuda
