// Evaluating and verifying a model, from and to files.
#include <numeric>

#include <fmt/format.h>

#include "src/io/decoded_source.h"
#include "src/io/input.h"
#include "src/io/jobs/layers.h"
#include "src/io/output.h"
#include "src/io/table/writer.h"
#include "src/io/unpack.h"
#include "src/readings/view_source.h"
#include "tilefit/error.h"

namespace tilefit {
namespace {

using detail::Index;

Index count_missing(std::span<const double> values) {
  return std::count_if(values.begin(), values.end(),
                       [](double value) { return std::isnan(value); });
}

/// A model's values on its own grid, or its derivatives along some axes. Several are a stack.
class ModelSource final : public GridSource {
 public:
  explicit ModelSource(const Model& model, std::vector<int> axes = {})
      : model_(model), axes_(std::move(axes)) {}

  [[nodiscard]] GridInfo info() const override {
    GridInfo grid = model_.info().grid;
    grid.is_double = true;
    if (axes_.empty()) return grid;
    namespace attribute = detail::attribute;
    grid.attributes[attribute::kName] = "gradient";
    for (const char* key : {attribute::kUnits, attribute::kLongName}) grid.attributes.erase(key);
    if (axes_.size() == 1) return grid;
    if (std::ssize(grid.shape) == detail::kAxes || grid.attributes.contains(attribute::kShape))
      throw InvalidArgument(
          "the grid has too many axes for one more: choose a derivative with --along");
    grid.shape.insert(grid.shape.begin(), std::ssize(axes_));
    grid.axes.insert(grid.axes.begin(), Axis{"component"});
    return grid;
  }
  void read(const Window& window, void* values) override {
    const std::span<double> out(static_cast<double*>(values), detail::Box::of(window).volume());
    if (axes_.size() > 1) {
      const Window part{{window.begin.begin() + 1, window.begin.end()},
                        {window.shape.begin() + 1, window.shape.end()}};
      const Index size = std::ssize(out) / window.shape[0];
      for (Index k = 0; k < window.shape[0]; ++k)
        model_.gradient(axes_[window.begin[0] + k], part, out.subspan(k * size, size));
    } else {
      axes_.empty() ? model_.evaluate(window, out) : model_.gradient(axes_[0], window, out);
    }
    undetermined += count_missing(out);
  }

  Index undetermined = 0;

 private:
  const Model& model_;
  std::vector<int> axes_;
};

/// Models of ASCII grids that say so were fitted to the readings as floats.
class NarrowedSource final : public GridSource {
 public:
  explicit NarrowedSource(GridSource& wide) : wide_(wide) {}

  [[nodiscard]] GridInfo info() const override { return wide_.info(); }
  void read(const Window& window, void* values) override {
    wide_.read(window, values);
    for (double& x : std::span(static_cast<double*>(values), detail::Box::of(window).volume()))
      x = static_cast<float>(x);
  }

 private:
  GridSource& wide_;
};

void save(GridSource& grid, detail::Content content, const std::filesystem::path& output) {
  detail::check_grid_output(grid.info(), output);
  detail::OutputSet files;
  write_grid(grid, content, nullptr, files.add(output), files);
  files.commit();
}

/// With no `axes` the values, and else the derivatives along those.
Index write_values(const Model& model, const std::vector<int>& axes,
                   const std::filesystem::path& output, const std::optional<InputFile>& points) {
  if (!points) {
    if (model.info().grid.shape.empty())
      throw InvalidArgument(
          "the model is of scattered points, and has no grid: give the points with --at");
    ModelSource source(model, axes);
    save(source, detail::Content::fitted, output);
    return source.undetermined;
  }
  std::error_code ignored;
  if (equivalent(output, points->path, ignored))
    throw InvalidArgument(
        fmt::format("{} holds the points, and the output would replace it", output.string()));
  const detail::Input input = detail::open_positions(*points, model.info());
  const Index count = input.points.count;
  std::vector<double> values(count);
  model.evaluate(input.points.coordinates, values);
  std::vector<double> slopes(count * axes.size());
  detail::Additions additions{{.fitted = values}};
  for (const int axis : axes) {
    const auto column = std::span(slopes).subspan(additions.others.size() * count, count);
    model.gradient(axis, input.points.coordinates, column);
    additions.others.emplace_back("d_" + model.info().grid.axes[axis].name, column);
  }
  if (input.table && detail::is_text_format(output)) {
    detail::OutputSet files;
    write_table(*input.table, additions, files.add(output));
    files.commit();
  } else if (axes.size() > 1) {
    save_grid({slopes.data(), {count, std::ssize(axes)}, {1, count}}, output);
  } else {
    save_grid({axes.empty() ? values.data() : slopes.data(), {count}}, output);
  }
  return count_missing(axes.empty() ? values : slopes);
}

}  // namespace

std::int64_t evaluate_file(const Model& model, const std::filesystem::path& output,
                           const std::optional<InputFile>& points) {
  return write_values(model, {}, output, points);
}

std::int64_t gradient_file(const Model& model, const std::filesystem::path& output,
                           const std::optional<InputFile>& points, const std::string& along) {
  GridInfo grid = model.info().grid;
  grid.shape.resize(grid.axes.size());
  std::vector<int> axes(grid.axes.size());
  std::iota(axes.begin(), axes.end(), 0);
  return write_values(model, along.empty() ? axes : std::vector{detail::find_axis(grid, along)},
                      output, points);
}

Verification verify_file(const Model& model, const InputFile& input) {
  const GridInfo& grid = model.info().grid;
  const std::string folded = detail::find_attribute(grid, detail::attribute::kFolded);
  const std::vector<std::string> each =
      folded.empty()
          ? detail::split_lines(detail::find_attribute(grid, detail::attribute::kSeriesColumns))
          : detail::split_lines(folded + ' ', ' ');
  detail::Input opened = detail::open_input(input, each, &model.info());
  detail::Commons commons;
  const detail::Layers layers(input, opened, commons, std::numeric_limits<Index>::max());
  Options options;
  layers.give_to(options);
  if (!opened.grid) return model.verify(opened.points, options);
  if (opened.file && opened.file->chunking()) {
    opened.grid = std::make_shared<detail::DecodedSource>(*opened.file, detail::scratch_folder(),
                                                          EngineOptions().memory);
  }
  if (grid.is_double || !opened.info.is_double || detail::extension_of(input.path) != ".asc")
    return model.verify(*opened.grid, options);
  NarrowedSource narrowed(*opened.grid);
  return model.verify(narrowed, options);
}

void save_grid(const GridView& grid, const std::filesystem::path& output) {
  detail::ViewSource source(grid);
  save(source, detail::Content::cleaned, output);
}

}  // namespace tilefit
