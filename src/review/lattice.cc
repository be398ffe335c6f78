#include "src/review/lattice.h"

#include <algorithm>

namespace tilefit::detail {
namespace {

constexpr int kCellSides[kAxes][kAxes] = {{64}, {8, 8}, {2, 4, 8}, {2, 2, 2, 8}};
/// A series's links reach over two spikes in a row.
constexpr int kSeriesDirections = 3;

void arrange_cells(Lattice& lattice, const Extents& size) {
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

void list_directions(Lattice& lattice) {
  lattice.directions = lattice.dims == 1 ? kSeriesDirections : lattice.dims;
  for (int d = 0; d < lattice.directions; ++d) {
    const int axis = lattice.dims == 1 ? 0 : d;
    const int length = lattice.dims == 1 ? d + 1 : 1;
    int apart = 1;
    for (int a = axis + 1; a < lattice.dims; ++a) apart *= lattice.side[a];
    lattice.step[d] = length * lattice.stride[axis];
    lattice.shift[d] = length * apart;
    for (int b = 0; b < kCell; ++b) {
      if (b / apart % lattice.side[axis] + length < lattice.side[axis])
        lattice.inner[d] |= Bits{1} << b;
    }
  }
}

/// Several times a plane's coefficients, and still near enough for a plane to serve. The smoothest
/// value makes the square of the Laplacian vanish; in a series, which is often like a random walk,
/// it lies straight between the neighbours.
void list_witnesses(Lattice& lattice) {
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

}  // namespace

Lattice lattice_of(int dims, const Extents& size) {
  Lattice lattice{.dims = dims, .rank = dims};
  arrange_cells(lattice, size);
  list_directions(lattice);
  list_witnesses(lattice);
  return lattice;
}

Lattice scatter_of(int dims, Index count) {
  Lattice lattice{.dims = dims, .rank = 1, .scattered = true};
  arrange_cells(lattice, {count});
  // The fewest that usually surround a point.
  lattice.sides = lattice.directions = std::min(2 * dims + 2, kMostDirections);
  lattice.witnesses = 6 * dims;
  return lattice;
}

SheetBasis sheet_basis(const Terms& terms, const std::array<int, kAxes>& axes) {
  const BasisView& view = terms.view();
  SheetBasis basis{view};
  for (int a = 0; a < view.dims && view.terms > 1; ++a)
    basis.axis[a] = static_cast<int>(std::ranges::find(axes, terms.axis(a)) - axes.begin());
  std::copy_n(view.term, view.terms * kAxes, basis.term);
  std::copy_n(view.rows.outer, view.rows.outers * kAxes, basis.outer);
  std::copy_n(view.term_of, view.terms, basis.term_of);
  return basis;
}

}  // namespace tilefit::detail
