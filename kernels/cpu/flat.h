// Most inputs have two variables. For those the passes are compiled again, with a lattice whose
// constants hide the fields of the same names, so that loops over axes and witnesses unroll.
#pragma once

#include "kernels/review/lattice.h"

namespace tilefit::detail {

template <bool kScattered>
struct Flat : Lattice {
  static constexpr Lattice kAny = kScattered ? scatter_of(2, 1) : lattice_of(2, {1, 1});

  // clang-format off
  static constexpr bool scattered = kScattered, is_even = true;
  static constexpr int dims = 2, rank = kAny.rank, directions = kAny.directions, sides = kAny.sides,
                       witnesses = kAny.witnesses, stencil = kAny.stencil;
  static constexpr auto& side = kAny.side;
  static constexpr auto& shift = kAny.shift;
  static constexpr auto& wrap = kAny.wrap;
  static constexpr auto& inner = kAny.inner;
  static constexpr auto& place = kAny.place;
  static constexpr auto& weight = kAny.weight;
  static constexpr auto& bend = kAny.bend;
  // clang-format on

  // NOLINTBEGIN(bugprone-derived-method-shadowing-base-method)
  [[nodiscard]] int to_row(int r) const { return r * (kScattered ? kRow : stride[0]); }
  [[nodiscard]] int to_witness(int k) const { return place[k][0] * stride[0] + place[k][1]; }
  // NOLINTEND(bugprone-derived-method-shadowing-base-method)
};

}  // namespace tilefit::detail
