// The tables by which the kernels find their way in a sheet.
#pragma once

#include "kernels/review/sheet.h"
#include "src/geometry/basis.h"

namespace tilefit::detail {

/// For a review of a grid or a series of this size: whole cells, within a margin.
Lattice lattice_of(int dims, const Extents& size);

/// For a review of so many scattered points.
Lattice scatter_of(int dims, Index count);

/// `axes` are the input's axes that are the sheet's.
SheetBasis sheet_basis(const Terms& terms, const std::array<int, kAxes>& axes);

}  // namespace tilefit::detail
