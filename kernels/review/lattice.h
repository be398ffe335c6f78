// The tables by which the passes find their way in a sheet.
#pragma once

#include <algorithm>
#include <array>

#include "kernels/batch.h"

namespace tilefit::detail {

/// A reading's place in a sheet's arrays.
using Spot = std::int32_t;
/// A bit for each reading of a cell.
using Bits = std::uint64_t;

constexpr int kCell = 64;
constexpr int kRow = 8;  // a cell is eight rows of this many consecutive spots
/// Missing readings lie this deep around a lattice, so that no pass needs a rule for its edge.
constexpr int kMargin = 4;
constexpr int kMostDirections = 8;
constexpr int kMostWitnesses = 32;
/// The fewest that usually surround a point in a plane.
constexpr int kSidesOfPoint = 6;
/// A scattered point has this many witnesses for each variable.
constexpr int kNearestForAxis = 6;
/// Scattered points share a bounding box, and a slope, in runs of this many.
constexpr int kRun = 16;
/// Vectors and matrices of terms are padded with zeros to a multiple of this.
constexpr int kPad = 4;

TILEFIT_SHARED constexpr int padded(int count, int unit = kPad) {
  return (count + unit - 1) / unit * unit;
}

/// How the spots are arranged. A grid and a series are lattices. Scattered points lie in one line,
/// in an order that keeps near ones near, and have lists of their neighbours.
struct Lattice {
  int dims = 0;  // the variables
  int rank = 0;  // the axes of the arrangement
  bool scattered = false;
  bool is_even = true;
  Spot spots = 0;
  Spot origin = 0;         // of the first reading
  int extent[kAxes] = {};  // whole cells
  int stride[kAxes] = {};
  int side[kAxes] = {};  // of a cell
  int cells = 0;
  // A grid's block, and the indices at which its halo ends though the input goes on.
  int core[2][kAxes] = {};
  int rim[2][kAxes] = {};
  Spot ticks[kAxes] = {};    // where each axis's first coordinate is in Sheet::coordinates
  double first[kAxes] = {};  // where there are none, that coordinate; the others follow by 1
  double scale[kAxes] = {};  // scattered: makes distances along the axes comparable
  int row[kRow] = {};        // from a cell's first spot to that of each row

  // Each reading has a link in each direction: forward along an axis, in a series also over one
  // and two readings, and among points to each of the nearest.
  int directions = 0;
  int step[kMostDirections] = {};
  int shift[kMostDirections] = {};   // the same, among a cell's bits
  int wrap[kMostDirections] = {};    // and back to the bit in the next cell
  Bits inner[kMostDirections] = {};  // the links that stay within their cell

  // The first `sides` witnesses are a reading's neighbours: on a lattice, back and forward along
  // each axis in turn.
  int sides = 0;
  int witnesses = 0;
  int stencil = 0;  // the first so many make the smoothest value
  int offset[kMostWitnesses] = {};
  std::int8_t place[kMostWitnesses][kAxes] = {};
  float weight[kMostWitnesses] = {};
  float bend[kMostWitnesses] = {};  // its share in the smoothest value

  [[nodiscard]] TILEFIT_SHARED int to_row(int r) const { return row[r]; }
  [[nodiscard]] TILEFIT_SHARED int to_witness(int k) const { return offset[k]; }
};

constexpr int kCellSides[kAxes][kAxes] = {{64}, {8, 8}, {2, 4, 8}, {2, 2, 2, 8}};
/// A series's links reach over two spikes in a row.
constexpr int kSeriesDirections = 3;

constexpr void arrange_cells(Lattice& lattice, const std::array<Index, kAxes>& size) {
  const int last = lattice.rank - 1;
  Index stride = 1;
  lattice.cells = 1;
  for (int a = last; a >= 0; --a) {
    const int margin = a == last ? kRow : kMargin;  // which keeps rows aligned
    lattice.side[a] = kCellSides[last][a];
    lattice.extent[a] = padded(static_cast<int>(std::max<Index>(size[a], 1)), lattice.side[a]);
    lattice.stride[a] = static_cast<int>(stride);
    lattice.origin += static_cast<Spot>(margin * stride);
    lattice.cells *= lattice.extent[a] / lattice.side[a];
    stride *= lattice.extent[a] + margin;
  }
  lattice.spots = padded(static_cast<int>(lattice.origin + stride) + kRow, kCell);
  for (int r = 0; r < kRow; ++r) {
    for (int a = last, b = r * kRow; a >= 0; b /= lattice.side[a--])
      lattice.row[r] += b % lattice.side[a] * lattice.stride[a];
  }
}

constexpr void list_directions(Lattice& lattice) {
  lattice.directions = lattice.dims == 1 ? kSeriesDirections : lattice.dims;
  for (int d = 0; d < lattice.directions; ++d) {
    const int axis = lattice.dims == 1 ? 0 : d;
    const int length = lattice.dims == 1 ? d + 1 : 1;
    int apart = 1;
    for (int a = axis + 1; a < lattice.dims; ++a) apart *= lattice.side[a];
    lattice.step[d] = length * lattice.stride[axis];
    lattice.shift[d] = length * apart;
    lattice.wrap[d] = (lattice.side[axis] - length) * apart;
    for (int b = 0; b < kCell; ++b) {
      if (b / apart % lattice.side[axis] + length < lattice.side[axis])
        lattice.inner[d] |= Bits{1} << b;
    }
  }
}

/// Several times a plane's coefficients, and still near enough for a plane to serve. The smoothest
/// value makes the square of the Laplacian vanish; in a series, which is often like a random walk,
/// it lies straight between the neighbours.
constexpr void list_witnesses(Lattice& lattice) {
  const int dims = lattice.dims;
  const auto centre = static_cast<float>(2 * dims * (2 * dims + 1));
  const auto add = [&](int a, int along, int b, int across, float weight, float bend) {
    for (const int sign : {-1, 1}) {
      const int k = lattice.witnesses++;
      lattice.place[k][b] = static_cast<std::int8_t>(sign * across);
      lattice.place[k][a] = static_cast<std::int8_t>(sign * along);
      lattice.offset[k] = sign * (along * lattice.stride[a] + across * lattice.stride[b]);
      lattice.weight[k] = weight;
      lattice.bend[k] = bend;
      if (bend != 0) lattice.stencil = k + 1;
    }
  };
  const auto each_pair = [&](auto visit) {
    for (int a = 0; a < dims; ++a) {
      for (int b = 0; b < a; ++b) {
        for (const int sign : {-1, 1}) visit(a, b, sign);
      }
    }
  };
  constexpr float kNear = 0.6F;
  constexpr float kFar = 0.3F;
  lattice.sides = 2 * dims;
  if (dims == 1) {
    add(0, 1, 0, 0, 1, 0.5F);
    for (int k = 2; k <= kMargin; ++k) add(0, k, 0, 0, k == 2 ? kNear : kFar, 0);
    return;
  }
  // Four variables have no room for the whole stencil, and take the Laplacian's.
  const bool is_whole = dims < kAxes;
  for (int a = 0; a < dims; ++a)
    add(a, 1, a, 0, 1, is_whole ? static_cast<float>(4 * dims) / centre : 0.125F);
  each_pair([&](int a, int b, int sign) { add(a, 1, b, sign, kNear, is_whole ? -2 / centre : 0); });
  for (int a = 0; is_whole && a < dims; ++a) add(a, 2, a, 0, kFar, -1 / centre);
  if (dims > 2) return;
  each_pair([&](int a, int b, int sign) {
    add(a, 2, b, sign, kFar, 0);
    add(a, 1, b, 2 * sign, kFar, 0);
  });
}

/// For a grid or a series of this size: whole cells, within a margin.
constexpr Lattice lattice_of(int dims, const std::array<Index, kAxes>& size) {
  Lattice lattice{.dims = dims, .rank = dims};
  arrange_cells(lattice, size);
  list_directions(lattice);
  list_witnesses(lattice);
  return lattice;
}

/// For so many scattered points.
constexpr Lattice scatter_of(int dims, Index count) {
  Lattice lattice{.dims = dims, .rank = 1, .scattered = true};
  arrange_cells(lattice, {count});
  lattice.sides = lattice.directions = dims == 2 ? kSidesOfPoint : kMostDirections;
  lattice.witnesses = kNearestForAxis * dims;
  return lattice;
}

}  // namespace tilefit::detail
