#include "arguments.h"

#include <algorithm>
#include <numeric>

namespace tilefit::python {
namespace {

/// Leaves the default where the key is absent.
template <class T>
void take(const nb::dict& given, const char* key, T& field) {
  if (given.contains(key) && !nb::try_cast(given[key], field))
    throw InvalidArgument(std::string(key) + " is out of range");
}

/// `names` are in the order of the enumeration.
template <class Enum>
Enum named(const char* key, const std::string& name, std::initializer_list<std::string> names) {
  const auto* found = std::ranges::find(names, name);
  if (found != names.end()) return static_cast<Enum>(found - names.begin());
  std::string message = std::string(key) + " is '" + name + "', and must be one of";
  for (const std::string& known : names) ((message += " '") += known) += '\'';
  throw InvalidArgument(message);
}

template <class Enum>
void take(const nb::dict& given, const char* key, std::initializer_list<std::string> names,
          Enum& field) {
  if (given.contains(key)) field = named<Enum>(key, nb::cast<std::string>(given[key]), names);
}

/// It lasts as long as `given` holds the array.
template <class T>
void take(const nb::dict& given, const char* key, Layer<T>& layer) {
  if (!given.contains(key)) return;
  const auto array =
      nb::cast<nb::ndarray<const T, nb::c_contig, nb::device::cpu>>(given[key], false);
  if (array.size() == 0) throw InvalidArgument(std::string("the ") + key + " is empty");
  layer = {{array.data(), array.size()}, {array.shape_ptr(), array.shape_ptr() + array.ndim()}};
}

Numbers numbers_in(const Array& array) {
  if (array.dtype() == nb::dtype<float>()) return static_cast<const float*>(array.data());
  if (array.dtype() == nb::dtype<double>()) return static_cast<const double*>(array.data());
  throw nb::type_error("an array on a GPU must hold float32 or float64");
}

bool is_on_device(const Array& array) { return array.device_type() != nb::device::cpu::value; }

Column column_of(const Array& array, std::int64_t count, const std::string& name) {
  if (is_on_device(array)) throw InvalidArgument("scattered points must be in the host's memory");
  if (array.ndim() != 1 || static_cast<std::int64_t>(array.size()) != count) {
    throw InvalidArgument((name.empty() ? "each coordinate" : "coordinate '" + name + "'") +
                          " must be one row of " + std::to_string(count) + " numbers");
  }
  return {numbers_in(array), array.stride(0), name};
}

}  // namespace

EngineOptions engine_options(const nb::dict& given) {
  EngineOptions options;
  take(given, "backend", {"auto", "cpu", "cuda"}, options.backend);
  take(given, "isa", {"auto", "avx512", "avx2", "portable"}, options.instruction_set);
  take(given, "threads", options.threads);
  take(given, "batch", options.batch);
  take(given, "memory", options.memory);
  take(given, "device", options.device);
  take(given, "devices", options.devices);
  return options;
}

Locator locator_named(const std::string& name) {
  return named<Locator>("locator", name, {"multivariate", "univariate"});
}

Options fit_options(const nb::dict& given) {
  Options options;
  take(given, "tiling", {"auto", "fixed", "whole"}, options.tiling.kind);
  take(given, "method", {"auto", "lp", "wb"}, options.method);
  take(given, "basis", {"chebyshev", "trig"}, options.basis);
  if (given.contains("locator"))
    options.locator = locator_named(nb::cast<std::string>(given["locator"]));
  take(given, "delta", options.delta);
  take(given, "inliers", options.inliers);
  take(given, "degree", options.degree);
  take(given, "tile", options.tiling.size);
  take(given, "period", options.periods);
  take(given, "sample", options.sample);
  take(given, "seed", options.seed);
  take(given, "each", options.each);
  take(given, "full_precision", options.full_precision);
  take(given, "fill_gaps", options.fill_gaps);
  take(given, "range", options.range);
  take(given, "noise_levels", options.noise_levels);
  take(given, "exhaustive", options.exhaustive);
  take(given, "budget", options.budget);
  take(given, "strict", options.strict);
  take(given, "largest_fault", options.largest_fault);
  take(given, "nodata", options.nodata);
  take(given, "threshold", options.threshold);
  take(given, "valid", options.valid);
  take(given, "side", {"both", "high", "low"}, options.side);
  take(given, "mask", options.mask);
  take(given, "sigma", options.sigma);
  take(given, "own_deltas", options.own_deltas);
  take(given, "errors", options.errors);
  take(given, "powers", options.powers);
  return options;
}

GridView grid_view(const Array& values, const nb::dict& layout) {
  GridView view{.values = numbers_in(values),
                .shape = {values.shape_ptr(), values.shape_ptr() + values.ndim()},
                .strides = {values.stride_ptr(), values.stride_ptr() + values.ndim()},
                .on_device = is_on_device(values)};
  using Listed = nb::ndarray<const double, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
  std::vector<std::pair<std::string, Listed>> axes;
  take(layout, "axes", axes);
  for (const auto& [name, listed] : axes)
    view.axes.push_back(
        {.name = name, .coordinates = {listed.data(), listed.data() + listed.size()}});
  take(layout, "resolution", view.resolution);
  take(layout, "attributes", view.attributes);
  return view;
}

std::vector<Column> columns_of(const NamedArrays& arrays, std::int64_t count) {
  std::vector<Column> columns;
  for (const auto& [name, array] : arrays) columns.push_back(column_of(array, count, name));
  return columns;
}

PointsView points_view(const Array& values, const NamedArrays& coordinates,
                       const nb::dict& layout) {
  if (values.ndim() != 1) throw InvalidArgument("the values of scattered points must be one row");
  const auto count = static_cast<std::int64_t>(values.size());
  PointsView view{count, columns_of(coordinates, count), column_of(values, count, "")};
  take(layout, "attributes", view.attributes);
  return view;
}

TileBatch tile_batch(const Array& values, const std::vector<std::int64_t>& offsets,
                     const NamedArrays& coordinates) {
  TileBatch batch{.values = numbers_in(values), .on_device = is_on_device(values)};
  std::int64_t size = 1;
  for (std::size_t a = values.ndim(); a-- > 0; size *= values.shape_ptr()[a]) {
    if (values.size() > 0 && values.shape(a) > 1 && values.stride(a) != size)
      throw InvalidArgument("the tiles on a GPU must be contiguous");
  }
  if (offsets.empty()) {
    if (values.ndim() < 2) throw InvalidArgument("tiles with no offsets need two or more axes");
    batch.tiles = values.shape_ptr()[0];
    batch.shape = {values.shape_ptr() + 1, values.shape_ptr() + values.ndim()};
    batch.coordinates = columns_of(coordinates, std::reduce(batch.shape.begin(), batch.shape.end(),
                                                            std::int64_t{1}, std::multiplies()));
    return batch;
  }
  if (offsets.back() != size)
    throw InvalidArgument("the offsets must end at the number of values, " + std::to_string(size));
  batch.tiles = std::ssize(offsets) - 1;
  batch.offsets = offsets;
  batch.coordinates = columns_of(coordinates, size);
  return batch;
}

Outputs outputs_in(const OutputArrays& arrays) {
  Outputs outputs;
  const auto give = [&]<class T>(const char* name, std::span<T>& output) {
    const auto found = arrays.find(name);
    if (found != arrays.end() && found->second.itemsize() == sizeof(T))
      output = {static_cast<T*>(found->second.data()), found->second.size()};
  };
  give("flags", outputs.flags);
  give("fitted", outputs.fitted);
  give("cleaned", outputs.cleaned);
  give("cleaned", outputs.cleaned_float);
  give("deltas", outputs.deltas);
  give("scores", outputs.scores);
  give("reasons", outputs.reasons);
  give("qartod", outputs.qartod);
  return outputs;
}

}  // namespace tilefit::python
