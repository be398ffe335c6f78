// Where a sheet's readings lie, for the kernels and for the host.
#pragma once

#include "kernels/review/sheet.h"

namespace tilefit::detail {

TILEFIT_SHARED void index_of(const Lattice& lattice, Spot i, int* at) {
  i -= lattice.origin;
  for (int a = 0; a < lattice.rank; ++a) {
    at[a] = i / lattice.stride[a];
    i -= at[a] * lattice.stride[a];
  }
}

/// A point that lacks a neighbour has spot 0 there, which is missing.
TILEFIT_SHARED Spot neighbour(const Sheet& sheet, Spot i, int slot) {
  const Lattice& lattice = sheet.lattice;
  return lattice.scattered ? sheet.near[i * lattice.witnesses + slot] : i + lattice.offset[slot];
}

/// The coordinate of an index along one of a lattice's axes.
TILEFIT_SHARED double tick_of(const Sheet& sheet, int a, int index) {
  return sheet.coordinates.size > 0 ? sheet.coordinates[sheet.lattice.ticks[a] + index]
                                    : sheet.lattice.first[a] + index;
}

TILEFIT_SHARED double coordinate_of(const Sheet& sheet, Spot i, int a) {
  const Lattice& lattice = sheet.lattice;
  if (lattice.scattered) return sheet.coordinates[Index{a} * lattice.spots + i];
  int at[kAxes] = {};
  index_of(lattice, i, at);
  return tick_of(sheet, a, at[a]);
}

/// Calls visit(spot, out, k) for each reading k of a strip, in order.
template <class Visit>
TILEFIT_SHARED void each_reading(const Sheet& sheet, const Strip& strip, Visit visit) {
  for (int k = 0; k < strip.extent.readings(); ++k) {
    if (strip.spot < 0) {
      const int number = sheet.members[strip.extent.lo[0] + k];
      visit(sheet.spots[number], number, k);
      continue;
    }
    Spot i = strip.spot;
    int out = strip.out;
    for (int a = sheet.lattice.rank - 1, rest = k; a >= 0; rest /= strip.extent.size[a--]) {
      i += rest % strip.extent.size[a] * sheet.lattice.stride[a];
      out += rest % strip.extent.size[a] * sheet.out_stride[a];
    }
    visit(i, out, k);
  }
}

/// Writes an entry of one of the sheet's outputs, if that is wanted.
TILEFIT_SHARED void put(const Sheet& sheet, const Array<char>& output, int out, double value) {
  if (output.size == 0) return;
  if (sheet.in_double) {
    reinterpret_cast<double*>(output.data)[out] = value;
  } else {
    reinterpret_cast<float*>(output.data)[out] = static_cast<float>(value);
  }
}

}  // namespace tilefit::detail
