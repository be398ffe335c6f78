// From Python's objects to the library's options and views. The package has checked their types.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "tilefit/tilefit.h"

namespace tilefit::python {

namespace nb = nanobind;

/// Floats or doubles, on the host or on a GPU. A view lasts as long as its arrays.
using Array = nb::ndarray<nb::ro>;
using NamedArrays = std::vector<std::pair<std::string, Array>>;
using Doubles = nb::ndarray<double, nb::c_contig, nb::device::cpu>;
/// By the names of Outputs' fields. The cleaned values may be floats.
using OutputArrays = std::map<std::string, nb::ndarray<nb::c_contig>>;

EngineOptions engine_options(const nb::dict& given);
Options fit_options(const nb::dict& given);
Locator locator_named(const std::string& name);

/// `layout` has the axes, the resolution and the attributes.
GridView grid_view(const Array& values, const nb::dict& layout);
std::vector<Column> columns_of(const NamedArrays& arrays, std::int64_t count);
PointsView points_view(const Array& values, const NamedArrays& coordinates, const nb::dict& layout);
/// With no offsets, the first axis numbers tiles that are grids, or that share the coordinates.
TileBatch tile_batch(const Array& values, const std::vector<std::int64_t>& offsets,
                     const NamedArrays& coordinates);
Outputs outputs_in(const OutputArrays& arrays);

}  // namespace tilefit::python
