#include "columns.h"

#include <algorithm>

#include "../columns/meaning.h"

namespace tilefit::python {
namespace {

template <class T>
using Row = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

template <class T>
std::vector<T> copy_of(const Row<T>& row) {
  return {row.data(), row.data() + row.size()};
}

}  // namespace

void bind_columns(nb::module_& module) {
  using detail::SampledColumn;
  module.def("rows_to_sample", detail::rows_to_sample);
  module.def(
      "find_coordinates", [](const std::vector<std::tuple<std::string, int, Row<double>>>& given) {
        std::vector<SampledColumn> columns;
        columns.reserve(given.size());
        for (const auto& [name, kind, numbers] : given)
          columns.push_back({name, static_cast<SampledColumn::Kind>(kind), copy_of(numbers)});
        return detail::find_coordinates(columns);
      });
  module.def("are_unlike_quantities", [](const std::vector<Row<double>>& given) {
    std::vector<std::vector<double>> columns(given.size());
    std::ranges::transform(given, columns.begin(), copy_of<double>);
    return detail::are_unlike_quantities(columns);
  });
  module.def("follows_rows", [](const Row<double>& column) {
    return detail::follows_rows({column.data(), column.size()});
  });
  module.def("warn_of_repeats",
             [](const std::string& name, const Row<double>& coordinate,
                const std::vector<std::string>& others, const nb::callable& groups) {
               return detail::warn_of_repeats(
                   name, {coordinate.data(), coordinate.size()}, others,
                   [&](std::size_t k) { return copy_of(nb::cast<Row<std::int64_t>>(groups(k))); });
             });
}

}  // namespace tilefit::python
