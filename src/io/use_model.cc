// Evaluating and verifying a model, from and to files.
#include <fmt/core.h>

#include "src/io/input.h"
#include "src/io/output.h"
#include "src/io/table/writer.h"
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
    GridInfo grid = detail::with_coordinates_restored(model_.info().grid);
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

void save(GridSource& grid, detail::Content content, const std::filesystem::path& output) {
  detail::check_grid_output(grid.info(), output);
  detail::OutputSet files;
  write_grid(grid, content, files.add(output, {}), files);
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
  const detail::Input input = detail::open_positions(*points, model.info());
  std::vector<double> values(input.points.count);
  model.evaluate(input.points.coordinates, values);
  if (input.table && detail::is_text_format(output)) {
    detail::OutputSet files;
    write_table(*input.table, {values, {}, {}}, files.add(output, {}));
    files.commit();
  } else {
    save_grid({values.data(), {input.points.count}}, output);
  }
  return count_missing(values);
}

Verification verify_file(const Model& model, const InputFile& input) {
  const detail::Input opened = detail::open_input(input, &model.info());
  return opened.grid ? model.verify(*opened.grid) : model.verify(opened.points);
}

void save_grid(const GridView& grid, const std::filesystem::path& output) {
  detail::ViewSource source(grid);
  save(source, detail::Content::cleaned, output);
}

}  // namespace tilefit
