#include "kernels/cpu/grid_tables.h"

#include <algorithm>

#include "kernels/fit/scalar.h"

namespace tilefit::detail {
namespace {

void narrow_copy(const std::vector<double>& from, std::vector<float>& to) {
  to.resize(from.size());
  for (std::size_t i = 0; i < from.size(); ++i) to[i] = static_cast<float>(from[i]);
}

void transposed(const std::vector<double>& from, Index count, Index pitch, Index used,
                std::vector<double>& to) {
  const Index padded = CpuTables::padded(count);
  to.assign(used * padded, 0);
  for (Index i = 0; i < count; ++i) {
    for (Index f = 0; f < used; ++f) to[f * padded + i] = from[i * pitch + f];
  }
}

}  // namespace

void CpuTables::build(const BatchView& batch) {
  const BasisView& basis = batch.basis;
  const int last = basis.dims - 1;
  columns = static_cast<int>(batch.grid.extent[last]);
  rows = static_cast<int>(batch.longest / columns);
  const auto fill = [&](Index reading, int axis, int count, double* out) {
    scalar::axis_functions<double>(
        basis.trig, count, [&](int p) { return scalar::position(batch, 0, reading, axis, p); },
        [&](int f) -> double& { return out[f]; });
  };

  const Index pitch = basis.moments.functions;
  wide.column.resize(columns * pitch);
  for (Index c = 0; c < columns; ++c)
    fill(c, last, basis.moments.functions, &wide.column[c * pitch]);

  wide.term_outer.clear();
  wide.moment_outer.clear();
  for (Index r = 0; r < rows; ++r) {
    double table[kAxes][kMaxMomentFunctions];
    for (int a = 0; a < last; ++a) fill(r * columns, a, 2 * basis.functions - 1, table[a]);
    const auto append = [&](const Products& products, std::vector<double>& to) {
      for (int o = 0; o < products.outers; ++o) {
        to.push_back(scalar::product<double>(products.outer + o * kAxes, last,
                                             [&](int a, int f) { return table[a][f]; }));
      }
    };
    append(basis.rows, wide.term_outer);
    append(basis.moments, wide.moment_outer);
  }
  wide.term_outer.resize(padded(rows) * basis.rows.outers);
  wide.moment_outer.resize(padded(rows) * basis.moments.outers);
  transposed(wide.column, columns, pitch, basis.rows.functions, check_column);
  transposed(wide.term_outer, rows, basis.rows.outers, basis.rows.outers, check_outer);

  if (batch.longest > kLargestInLanes) return;
  wide.position.resize(batch.longest * basis.dims * basis.planes());
  double* plane = wide.position.data();
  Index stride = batch.longest;
  for (int a = 0; a < basis.dims; ++a) {
    const Index extent = batch.grid.extent[a];
    stride /= extent;
    for (int p = 0; p < basis.planes(); ++p, plane += batch.longest) {
      const double* nodes = batch.grid.nodes[a] + p * extent;
      for (Index k = 0; k < extent; ++k) std::fill_n(plane + k * stride, stride, nodes[k]);
      for (Index i = stride * extent; i < batch.longest; i += stride * extent)
        std::copy_n(plane, stride * extent, plane + i);
    }
  }
  narrow_copy(wide.column, narrow.column);
  narrow_copy(wide.term_outer, narrow.term_outer);
  narrow_copy(wide.moment_outer, narrow.moment_outer);
  narrow_copy(wide.position, narrow.position);
}

}  // namespace tilefit::detail
