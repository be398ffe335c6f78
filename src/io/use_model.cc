// Evaluating and verifying a model, from and to files.
#include <fmt/core.h>

#include "src/io/decoded_source.h"
#include "src/io/input.h"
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

/// A model's values on its own grid.
class ModelSource final : public GridSource {
 public:
  explicit ModelSource(const Model& model) : model_(model) {}

  [[nodiscard]] GridInfo info() const override {
    GridInfo grid = model_.info().grid;
    grid.is_double = true;
    return grid;
  }
  void read(const Window& window, void* values) override {
    const std::span<double> out(static_cast<double*>(values), detail::Box::of(window).volume());
    model_.evaluate(window, out);
    undetermined += count_missing(out);
  }

  Index undetermined = 0;

 private:
  const Model& model_;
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

}  // namespace

std::int64_t evaluate_file(const Model& model, const std::filesystem::path& output,
                           const std::optional<InputFile>& points) {
  if (!points) {
    if (model.info().grid.shape.empty())
      throw InvalidArgument(
          "the model is of scattered points, and has no grid: give the points with --at");
    ModelSource source(model);
    save(source, detail::Content::fitted, output);
    return source.undetermined;
  }
  std::error_code ignored;
  if (equivalent(output, points->path, ignored))
    throw InvalidArgument(
        fmt::format("{} holds the points, and the output would replace it", output.string()));
  const detail::Input input = detail::open_positions(*points, model.info());
  std::vector<double> values(input.points.count);
  model.evaluate(input.points.coordinates, values);
  if (input.table && detail::is_text_format(output)) {
    detail::OutputSet files;
    write_table(*input.table, {{.fitted = values}}, files.add(output));
    files.commit();
  } else {
    save_grid({values.data(), {input.points.count}}, output);
  }
  return count_missing(values);
}

Verification verify_file(const Model& model, const InputFile& input) {
  const GridInfo& grid = model.info().grid;
  const std::string folded = detail::find_attribute(grid, detail::attribute::kFolded);
  const std::vector<std::string> each =
      folded.empty()
          ? detail::split_lines(detail::find_attribute(grid, detail::attribute::kSeriesColumns))
          : detail::split_lines(folded + ' ', ' ');
  detail::Input opened = detail::open_input(input, each, &model.info());
  if (!opened.grid) return model.verify(opened.points);
  if (opened.file && opened.file->chunking()) {
    opened.grid = std::make_shared<detail::DecodedSource>(*opened.file, detail::scratch_folder(),
                                                          EngineOptions().memory);
  }
  if (grid.is_double || !opened.info.is_double || detail::extension_of(input.path) != ".asc")
    return model.verify(*opened.grid);
  NarrowedSource narrowed(*opened.grid);
  return model.verify(narrowed);
}

void save_grid(const GridView& grid, const std::filesystem::path& output) {
  detail::ViewSource source(grid);
  save(source, detail::Content::cleaned, output);
}

}  // namespace tilefit
