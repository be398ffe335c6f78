// A model's values and its gradient.
#include <algorithm>
#include <optional>

#include <fmt/format.h>

#include "src/model/lookup.h"

namespace tilefit {
namespace detail {
namespace {

/// The axis of a derivative; empty for the values themselves.
using Along = std::optional<int>;

Along checked_axis(const ModelData& model, int axis) {
  if (axis >= 0 && axis < model.space.dims()) return axis;
  throw InvalidArgument(
      fmt::format("there is no axis {}: the model has {}", axis, model.space.dims()));
}

std::vector<Column> columns_at(const std::vector<double>& point) {
  std::vector<Column> columns;
  columns.reserve(point.size());
  for (const double& x : point) columns.push_back({&x});
  return columns;
}

void at_points(const ModelData& model, Along along, const std::vector<Column>& coordinates,
               std::span<double> values) {
  std::ranges::fill(values, kNan);
  look_up(model, coordinates, std::ssize(values), [&](const Hit& hit) {
    if (hit.evaluator == nullptr) return false;
    const double value = hit.evaluator->at(hit.u);
    if (!hit.evaluator->supports(hit.u, value, Demand::plausible)) return false;
    values[hit.point] = along ? hit.evaluator->slope(hit.u, *along) : value;
    return true;
  });
}

void in_window(const ModelData& model, Along along, const Window& window,
               std::span<double> values) {
  const GridInfo& grid = model.info.grid;
  if (grid.shape.empty())
    throw InvalidArgument("the model has no grid: give the points at which to evaluate it");
  const std::size_t dims = grid.shape.size();
  if (window.shape.size() != dims || (!window.begin.empty() && window.begin.size() != dims)) {
    throw InvalidArgument(
        fmt::format("the window must have {} dimensions, as the model has", dims));
  }
  const Box box = Box::of(window);
  if (box.empty() || box.clipped(Box::of({{}, grid.shape})) != box)
    throw InvalidArgument("the window is not inside the model's grid");
  if (std::ssize(values) != box.volume()) {
    throw InvalidArgument(fmt::format("the window has {} readings, and there is room for {}",
                                      box.volume(), values.size()));
  }
  const Space& space = model.space;
  if (!space.is_grid())
    return at_points(model, along, columns_of(coordinates_of(grid, box)), values);

  std::fill(values.begin(), values.end(), kNan);
  const auto layout = Layout::dense(box);
  std::vector<double> part;
  each_patch_in(
      model, box, [&](Index, const PatchSet& set, const PatchData& patch, const Box& inside) {
        if (!patch.fitted()) return;
        const Evaluator evaluator(space, set, patch);
        part.resize(inside.volume());
        evaluator.on_grid(inside, part.data());
        const double* next = part.data();
        for_each_index(inside, space.dims(), [&](const Extents& at) {
          const double value = *next++;
          if (!patch.has_support ||
              evaluator.supports(point_of(space, at), value, Demand::plausible))
            values[layout(at)] = along ? evaluator.slope(point_of(space, at), *along) : value;
        });
      });
}

}  // namespace
}  // namespace detail

double Model::evaluate(const std::vector<double>& point) const {
  double value = 0;
  evaluate(detail::columns_at(point), {&value, 1});
  return value;
}

void Model::evaluate(const std::vector<Column>& coordinates, std::span<double> values) const {
  detail::at_points(*data_, {}, coordinates, values);
}

void Model::evaluate(const Window& window, std::span<double> values) const {
  detail::in_window(*data_, {}, window, values);
}

std::vector<double> Model::gradient(const std::vector<double>& point) const {
  std::vector<double> slopes(data_->space.dims());
  for (int a = 0; a < std::ssize(slopes); ++a)
    gradient(a, detail::columns_at(point), {&slopes[a], 1});
  return slopes;
}

void Model::gradient(int axis, const std::vector<Column>& coordinates,
                     std::span<double> values) const {
  detail::at_points(*data_, detail::checked_axis(*data_, axis), coordinates, values);
}

void Model::gradient(int axis, const Window& window, std::span<double> values) const {
  detail::in_window(*data_, detail::checked_axis(*data_, axis), window, values);
}

}  // namespace tilefit
