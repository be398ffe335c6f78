#include "src/model/lookup.h"

#include <algorithm>
#include <optional>

#include <fmt/format.h>

namespace tilefit {
namespace detail {
namespace {

struct Located {
  Point u = {};
  Point place = {};  // to compare with boxes
};

Located locate(const ModelData& model, const std::vector<Column>& coordinates, Index i) {
  Located at;
  const Box& bounds = model.index.bounds();
  for (int a = 0; a < model.space.dims(); ++a) {
    at.u[a] = model.space.model_of_user(a, coordinates[a][i]);
    at.place[a] = model.space.box_of_model(a, at.u[a]);
    if (model.space.is_grid() || !is_finite(at.u[a])) continue;
    if (at.place[a] < bounds.lo[a]) at.place[a] = bounds.lo[a];
    if (at.place[a] >= bounds.hi[a]) at.place[a] = std::nextafter(bounds.hi[a], bounds.lo[a]);
  }
  return at;
}

}  // namespace

void check_columns(const std::vector<Column>& columns, Index count, int dims) {
  if (std::ssize(columns) != dims) {
    throw InvalidArgument(
        fmt::format("the model has {} coordinates, and the points have {}", dims, columns.size()));
  }
  if (count < 0) throw InvalidArgument("the number of points is negative");
  for (const Column& column : columns) {
    if (count > 0 && column.data.data() == nullptr)
      throw InvalidArgument("a column of coordinates is null");
  }
}

void look_up(const ModelData& model, const std::vector<Column>& coordinates, Index count,
             const std::function<bool(const Hit&)>& visit) {
  check_columns(coordinates, count, model.space.dims());
  if (model.index.empty()) return;
  constexpr Index kAtOnce = Index{1} << 22;
  std::vector<std::pair<std::uint32_t, std::uint32_t>> wanted;  // chunk, point
  for (Index first = 0; first < count; first += kAtOnce) {
    const Index size = std::min(kAtOnce, count - first);
    wanted.clear();
    for (Index i = 0; i < size; ++i) {
      const Point place = locate(model, coordinates, first + i).place;
      model.index.find([&](const Box& box) { return box.contains(place); },
                       [&](std::size_t chunk) {
                         wanted.emplace_back(chunk, i);
                         return false;
                       });
    }
    std::sort(wanted.begin(), wanted.end());
    std::vector<bool> settled(size);
    for (auto next = wanted.begin(); next != wanted.end();) {
      const std::size_t chunk = next->first;
      const auto decoded = model.decode(chunk);
      std::vector<std::optional<Evaluator>> evaluators(decoded->set.patches.size());
      for (; next != wanted.end() && next->first == chunk; ++next) {
        if (settled[next->second]) continue;
        const Index point = first + next->second;
        const Located at = locate(model, coordinates, point);
        const auto try_patch = [&](std::size_t p) {
          const PatchData& patch = decoded->set.patches[p];
          if (patch.fitted() && !evaluators[p])
            evaluators[p].emplace(model.space, decoded->set, patch);
          return visit({point, at.u, model.first_patch[chunk] + static_cast<Index>(p), decoded->set,
                        patch, patch.fitted() ? &*evaluators[p] : nullptr});
        };
        settled[next->second] =
            decoded->index.find([&](const Box& box) { return box.contains(at.place); }, try_patch);
      }
    }
  }
}

void each_patch_in(
    const ModelData& model, const Box& box,
    const std::function<void(Index, const PatchSet&, const PatchData&, const Box&)>& visit) {
  model.index.each_meeting(box, [&](std::size_t chunk) {
    const auto decoded = model.decode(chunk);
    decoded->index.each_meeting(box, [&](std::size_t p) {
      const PatchData& patch = decoded->set.patches[p];
      visit(model.first_patch[chunk] + static_cast<Index>(p), decoded->set, patch,
            patch.box.clipped(box));
    });
  });
}

Point point_of(const Space& space, const Extents& index) {
  Point u = {};
  for (int a = 0; a < space.dims(); ++a) u[a] = space.model_of_index(a, index[a]);
  return u;
}

std::vector<std::vector<double>> coordinates_of(const GridInfo& grid, const Box& box) {
  const auto dims = static_cast<int>(grid.shape.size());
  std::vector<std::vector<double>> coordinates(dims);
  for_each_index(box, dims, [&](const Extents& at) {
    for (int a = 0; a < dims; ++a) coordinates[a].push_back(grid.axes[a].at(at[a]));
  });
  return coordinates;
}

std::vector<Column> columns_of(const std::vector<std::vector<double>>& coordinates) {
  std::vector<Column> columns;
  columns.reserve(coordinates.size());
  for (const std::vector<double>& axis : coordinates) columns.push_back({axis.data()});
  return columns;
}

}  // namespace detail

}  // namespace tilefit
