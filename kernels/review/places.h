// Where a sheet's readings lie, for the kernels and for the host.
#pragma once

#include "kernels/review/sheet.h"

namespace tilefit::detail {

TILEFIT_SHARED void index_of(const auto& lattice, Spot i, int* at) {
  i -= lattice.origin;
  for (int a = 0; a < lattice.rank; ++a) {
    at[a] = i / lattice.stride[a];
    i -= at[a] * lattice.stride[a];
  }
}

/// A point that lacks a neighbour has spot 0 there, which is missing.
TILEFIT_SHARED Spot neighbour(const auto& sheet, Spot i, int slot) {
  const auto& lattice = sheet.lattice;
  return lattice.scattered ? sheet.near[i * lattice.witnesses + slot]
                           : i + lattice.to_witness(slot);
}

TILEFIT_SHARED bool is_masked(const auto& sheet, Spot i) {
  return sheet.mask.size > 0 && sheet.mask[i] != 0;
}

/// The unit of delta for a reading.
TILEFIT_SHARED double sigma_of(const auto& sheet, Spot i) {
  return sheet.sigma.size > 0 ? sheet.sigma[i] : 1;
}

/// The coordinate of an index along one of a lattice's axes.
TILEFIT_SHARED double tick_of(const auto& sheet, int a, int index) {
  return sheet.coordinates.size > 0 ? sheet.coordinates[sheet.lattice.ticks[a] + index]
                                    : sheet.lattice.first[a] + index;
}

TILEFIT_SHARED double coordinate_of(const auto& sheet, Spot i, int a) {
  const auto& lattice = sheet.lattice;
  if (lattice.scattered) return sheet.coordinates[Index{a} * lattice.spots + i];
  int at[kAxes] = {};
  index_of(lattice, i, at);
  return tick_of(sheet, a, at[a]);
}

/// The readings of a tile.
TILEFIT_SHARED Strip strip_of(const auto& sheet, const Extent& extent) {
  Strip strip{extent, 0, sheet.members.size > 0 ? -1 : sheet.lattice.origin};
  for (int a = 0; strip.spot >= 0 && a < sheet.lattice.rank; ++a)
    strip.spot += extent.lo[a] * sheet.lattice.stride[a];
  return strip;
}

/// How a patch's readings are cut into strips: across the first axis along which it has several.
struct Cutting {
  TILEFIT_SHARED explicit Cutting(const Extent& extent) {
    constexpr int kStripReadings = 1024;  // about what one of a device's threads takes at a time
    while (axis + 1 < kAxes && extent.size[axis] == 1) ++axis;
    const int size = extent.size[axis];
    const int across = scalar::max(extent.readings() / scalar::max(size, 1), 1);
    // Rows are swept a pack at a time.
    thickness = padded(scalar::max(kStripReadings / across, 1));
    strips = (size + thickness - 1) / thickness;
  }

  int axis = 0;
  int thickness;
  int strips;
};

/// Calls visit(spot, out, k, count) for each run of consecutive spots, from a strip's reading k on.
template <class Visit>
TILEFIT_SHARED void each_run(const auto& sheet, const Strip& strip, Visit visit) {
  const std::int32_t* size = strip.extent.size;
  if (strip.spot < 0) {
    for (int k = 0; k < size[0]; ++k) {
      const int number = sheet.members[strip.extent.lo[0] + k];
      visit(sheet.spots[number], number, k, 1);
    }
    return;
  }
  const int last = sheet.lattice.rank - 1;
  const int count = size[last];
  int at[kAxes] = {};
  for (int k = 0, stop = strip.extent.readings(); k < stop;) {
    Spot i = strip.spot;
    int out = strip.out;
    for (int a = 0; a < last - 1; ++a) {
      i += at[a] * sheet.lattice.stride[a];
      out += at[a] * sheet.out_stride[a];
    }
    const int across = scalar::max(last - 1, 0);
    for (int rows = last > 0 ? size[across] : 1; rows > 0; --rows, k += count) {
      visit(i, out, k, count);
      i += sheet.lattice.stride[across];
      out += sheet.out_stride[across];
    }
    for (int a = last - 2; a >= 0 && ++at[a] == size[a]; --a) at[a] = 0;
  }
}

/// Calls visit(spot, out, k) for each reading k of a strip, in order.
template <class Visit>
TILEFIT_SHARED void each_reading(const auto& sheet, const Strip& strip, Visit visit) {
  each_run(sheet, strip, [&](Spot i, int out, int k, int count) {
    for (int j = 0; j < count; ++j) visit(i + j, out + j, k + j);
  });
}

/// Writes an entry of one of the sheet's outputs, if that is wanted.
TILEFIT_SHARED void put(const auto& sheet, const Array<char>& output, int out, double value) {
  if (output.size == 0) return;
  if (sheet.in_double) {
    reinterpret_cast<double*>(output.data)[out] = value;
  } else {
    reinterpret_cast<float*>(output.data)[out] = static_cast<float>(value);
  }
}

}  // namespace tilefit::detail
