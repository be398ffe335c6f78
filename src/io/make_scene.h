// From an input and its fit to what the picture shows.
#pragma once

#include "src/geometry/space.h"
#include "src/io/picture/scene.h"

namespace tilefit::detail {

constexpr Index kMostPixels = 512;  // on a side
constexpr Index kMostMarks = 60'000;

/// Sends to the sink the results for a part of the grid, and perhaps more.
using Replay = std::function<void(const Box& part, const GridSink& sink)>;

Scene scene_of_grid(GridSource& grid, const Model& model, const std::string& title,
                    const Replay& replay);
/// `results` has flags, and fitted and cleaned values.
Scene scene_of_points(const PointsView& points, const Outputs& results, const Model& model,
                      const std::string& title);

/// `frame` is normalized.
Scene scene_of_sensors(const GridInfo& frame, const SensorMap& map, const std::string& title);
Scene scene_of_stations(const PointsView& points, const StationMap& map, const std::string& title);

const PicturePlugin& picture_plugin();

}  // namespace tilefit::detail
