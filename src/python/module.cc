// tilefit._core: the public C++ API, for the package beside it. tilefit/_core.pyi has the types.
#include <atomic>
#include <future>

#include "columns.h"
#include "results.h"

namespace tilefit::python {
namespace {

/// Runs work(options) on a thread of its own. Only the main thread sees signals, so the caller's
/// waits, looks for them now and then, and reports the progress.
template <class Work>
auto interruptibly(const nb::dict& given, const nb::callable& on_progress, Work work) {
  std::atomic<std::int64_t> done = 0;
  std::atomic<std::int64_t> total = 0;
  std::atomic<bool> stopped = false;
  Options options = fit_options(given);
  options.progress = [&](const Progress& progress) {
    total = progress.total;
    done = progress.done;
    return !stopped;
  };
  auto result = std::async(std::launch::async, [&] { return work(options); });
  const auto has_ended = [&] {
    const nb::gil_scoped_release released;
    return result.wait_for(std::chrono::milliseconds(50)) == std::future_status::ready;
  };
  try {
    for (bool ended = false; !ended;) {
      ended = has_ended();
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
      if (total > 0) on_progress(done.load(), total.load());
    }
  } catch (...) {
    stopped = true;
    while (!has_ended()) {
    }
    throw;
  }
  return result.get();
}

template <class Work>
auto without_gil(Work work) {
  const nb::gil_scoped_release released;
  return work();
}

/// Calls use(view) with points if there are coordinates, and else with a grid.
template <class Use>
auto with_view(const Array& values, const NamedArrays& coordinates, const nb::dict& layout,
               Use use) {
  return coordinates.empty() ? use(grid_view(values, layout))
                             : use(points_view(values, coordinates, layout));
}

/// Of bytes, floats or doubles, by their width. DLPack's consumers take it.
nb::object empty_on_device(Engine& engine, const std::vector<std::size_t>& shape, int width,
                           int device) {
  using Memory = std::shared_ptr<void>;
  std::int64_t bytes = width;
  for (const std::size_t length : shape) bytes *= static_cast<std::int64_t>(length);
  auto memory =
      std::make_unique<Memory>(without_gil([&] { return engine.allocate_on_device(bytes); }));
  const nb::capsule owner(memory.get(),
                          [](void* held) noexcept { delete static_cast<Memory*>(held); });
  const nb::dlpack::dtype real = width == 4 ? nb::dtype<float>() : nb::dtype<double>();
  return nb::ndarray<nb::array_api>(memory.release()->get(), shape.size(), shape.data(), owner,
                                    nullptr, width == 1 ? nb::dtype<std::uint8_t>() : real,
                                    nb::device::cuda::value, device)
      .cast();
}

void bind_engine(nb::module_& module) {
  nb::class_<Engine>(module, "Engine")
      .def("__init__",
           [](Engine* self, const nb::dict& given) { new (self) Engine(engine_options(given)); })
      .def("fit",
           [](Engine& self, const Array& values, const NamedArrays& coordinates,
              const nb::dict& layout, const nb::dict& given, const OutputArrays& arrays,
              const nb::callable& on_progress) {
             const Outputs outputs = outputs_in(arrays);
             const Result result = with_view(values, coordinates, layout, [&](const auto& view) {
               return interruptibly(given, on_progress, [&](const Options& options) {
                 return self.fit(view, options, outputs);
               });
             });
             return std::pair(result.model, as_dict(result.report));
           })
      .def("fit_batch",
           [](Engine& self, const Array& values, const std::vector<std::int64_t>& offsets,
              const NamedArrays& coordinates, const nb::dict& given, const OutputArrays& arrays,
              const nb::callable& on_progress) {
             const TileBatch batch = tile_batch(values, offsets, coordinates);
             const Outputs outputs = outputs_in(arrays);
             return as_dict(interruptibly(given, on_progress, [&](const Options& options) {
               return self.fit_batch(batch, options, outputs);
             }));
           })
      .def("judge_stations",
           [](Engine& self, const Array& values, const NamedArrays& coordinates,
              const nb::dict& given, const nb::callable& on_progress) {
             const PointsView points = points_view(values, coordinates, nb::dict());
             return as_dict(interruptibly(given, on_progress, [&](const Options& options) {
               return judge_stations(self, points, options);
             }));
           })
      .def("empty_on_device", empty_on_device)
      .def("decode",
           [](Engine& self, const Array& values, const NamedArrays& coordinates, int degree,
              int faults, const std::string& locator) {
             const PointsView points = points_view(values, coordinates, nb::dict());
             const DecodeOptions options{degree, faults, locator_named(locator)};
             return as_dict(without_gil([&] { return decode(self, points, options); }));
           })
      .def(
          "merge",
          [](Engine& self, const std::vector<Model>& sites, std::optional<int> degree,
             std::optional<double> tolerance) {
            const MergeResult result = without_gil([&] {
              return merge(self, sites, {degree, tolerance});
            });
            return std::tuple(result.model, result.outvoted, result.warnings);
          },
          nb::arg(), nb::arg().none(), nb::arg().none());
}

void bind_sensors(nb::module_& module) {
  nb::class_<SensorJudge>(module, "SensorJudge")
      .def("__init__",
           [](SensorJudge* self, const Engine& engine, const nb::dict& given) {
             new (self) SensorJudge(engine, fit_options(given));
           })
      .def("add",
           [](SensorJudge& self, const Array& values, const NamedArrays& coordinates,
              const nb::dict& layout) {
             with_view(values, coordinates, layout,
                       [&](const auto& view) { without_gil([&] { self.add(view); }); });
           })
      .def("judge", [](const SensorJudge& self) {
        return as_dict(without_gil([&] { return self.judge(); }));
      });
}

void bind_model(nb::module_& module) {
  const nb::call_guard<nb::gil_scoped_release> released;
  nb::class_<Model>(module, "Model")
      .def_static("load", &Model::load, released)
      .def("save", &Model::save, released)
      .def_static("from_bytes",
                  [](const nb::bytes& bytes) {
                    return Model::from_bytes({bytes.c_str(), bytes.size()});
                  })
      .def("to_bytes",
           [](const Model& self) {
             const std::string bytes = without_gil([&] { return self.to_bytes(); });
             return nb::bytes(bytes.data(), bytes.size());
           })
      .def("info", [](const Model& self) { return as_dict(self.info()); })
      .def("patch",
           [](const Model& self, std::int64_t index) { return as_dict(self.patch(index)); })
      .def("evaluate",
           [](const Model& self, const NamedArrays& coordinates, const Doubles& out, int along) {
             const std::span values(out.data(), out.size());
             const std::vector<Column> columns = columns_of(coordinates, std::ssize(values));
             const std::vector<std::int64_t>& shape = self.info().grid.shape;
             const Window whole{std::vector<std::int64_t>(shape.size()), shape};
             without_gil([&] {
               if (along >= 0)
                 return columns.empty() ? self.gradient(along, whole, values)
                                        : self.gradient(along, columns, values);
               columns.empty() ? self.evaluate(whole, values) : self.evaluate(columns, values);
             });
           })
      .def("verify", [](const Model& self, const Array& values, const NamedArrays& coordinates,
                        const nb::dict& layout, const nb::dict& layers) {
        const Options options = fit_options(layers);
        return as_dict(with_view(values, coordinates, layout, [&](const auto& view) {
          return without_gil([&] { return self.verify(view, options); });
        }));
      });
}

}  // namespace
}  // namespace tilefit::python

NB_MODULE(_core, module) {
  namespace nb = nanobind;
  const nb::exception<tilefit::Error> error(module, "Error", PyExc_RuntimeError);
  nb::register_exception_translator([](const std::exception_ptr& thrown, void* /*payload*/) {
    try {
      std::rethrow_exception(thrown);
    } catch (const tilefit::InvalidArgument& invalid) {
      PyErr_SetString(PyExc_ValueError, invalid.what());
    }
  });
  // Objects that live until the interpreter ends are no leak.
  nb::set_leak_warnings(false);
  module.attr("version") = tilefit::version();
  tilefit::python::bind_columns(module);
  tilefit::python::bind_model(module);
  tilefit::python::bind_engine(module);
  tilefit::python::bind_sensors(module);
}
