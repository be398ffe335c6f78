// Finding the patch for each of many points, a chunk at a time.
#pragma once

#include <functional>

#include "src/model/evaluator.h"
#include "src/model/model_data.h"

namespace tilefit::detail {

struct Hit {
  Index point;
  Point u;  // its model coordinates
  Index patch_number;
  const PatchSet& set;
  const PatchData& patch;
  const Evaluator* evaluator;  // null unless the patch is fitted
};

/// Calls `visit` with each patch that holds a point, until it returns true for that point. Only a
/// merged model has more than one. Points just outside a model of scattered readings go to the
/// nearest patch.
void look_up(const ModelData& model, const std::vector<Column>& coordinates, Index count,
             const std::function<bool(const Hit&)>& visit);

/// Calls visit(patch number, set, patch, part of the box) for the patches of a grid's model.
void each_patch_in(
    const ModelData& model, const Box& box,
    const std::function<void(Index, const PatchSet&, const PatchData&, const Box&)>& visit);

/// The model coordinates of the grid's reading `index`.
Point point_of(const Space& space, const Extents& index);

/// The user's coordinates of each reading of a window, one vector an axis.
std::vector<std::vector<double>> coordinates_of(const GridInfo& grid, const Box& box);

std::vector<Column> columns_of(const std::vector<std::vector<double>>& coordinates);

/// Throws unless the columns can be read, and are one for each of `dims` axes.
void check_columns(const std::vector<Column>& columns, Index count, int dims);

}  // namespace tilefit::detail
