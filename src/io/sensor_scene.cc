// From a map of sensors to what its picture shows.
#include <fmt/format.h>

#include "src/io/common/formats.h"
#include "src/io/common/text.h"
#include "src/io/make_scene.h"

namespace tilefit::detail {
namespace {

Scene start_sensor_scene(const SensorMap& map, const std::string& title) {
  const auto count = [&](Sensor state) { return std::ranges::count(map.states, state); };
  return {.title = printable(title),
          .subtitle =
              fmt::format("{} sensors in {} frames: {} offset, {} noisy, {} stuck, {} often faulty",
                          map.states.size(), map.frames, count(Sensor::offset),
                          count(Sensor::noisy), count(Sensor::stuck), count(Sensor::often_faulty)),
          .value_name = "mean",
          .of_sensors = true};
}

Scene::Mark mark_of(const SensorMap& map, Index i, double x, double y) {
  const Flag flag = map.states[i] == Sensor::sound ? Flag::kept : Flag::faulty;
  return {x,
          y,
          map.means[i],
          kNan,
          kNan,
          std::isnan(map.means[i]) ? Flag::missing : flag,
          map.states[i]};
}

}  // namespace

Scene scene_of_sensors(const GridInfo& frame, const SensorMap& map, const std::string& title) {
  // In more than two variables, the means are those of the first plane, and all others lie on it.
  const std::size_t across = frame.shape.size() - 1;
  const Index columns = frame.shape[across];
  const Index rows = across > 0 ? frame.shape[across - 1] : 1;
  const auto edge = [&](std::size_t a) {
    return Scene::Edge{"index of " + printable(frame.axes[a].name), -0.5,
                       static_cast<double>(frame.shape[a]) - 0.5};
  };
  const auto mark = [&](Index i) {
    const Index row = i / columns % rows;
    return mark_of(map, i, static_cast<double>(i % columns), static_cast<double>(row));
  };
  Scene scene = start_sensor_scene(map, title);
  scene.kind = rows > 1 ? Scene::Kind::image : Scene::Kind::curve;
  scene.x = edge(across);
  if (rows > 1) scene.y = edge(across - 1);
  const Index wide = std::min(columns, rows > 1 ? kMostPixels : kMostMarks);
  const Index high = std::min(rows, kMostPixels);
  scene.columns = static_cast<int>(wide);
  for (Index k = 0; k < wide * high; ++k)
    scene.marks.push_back(mark(k / wide * rows / high * columns + k % wide * columns / wide));
  for (Index i = 0; i < std::ssize(map.states) && std::ssize(scene.blamed) < kMostMarks; ++i) {
    if (map.states[i] != Sensor::sound) scene.blamed.push_back(mark(i));
  }
  return scene;
}

Scene scene_of_stations(const PointsView& points, const StationMap& map, const std::string& title) {
  Scene scene = start_sensor_scene(map, title);
  const Column& x = points.coordinates[0];
  const Column& y = points.coordinates[points.coordinates.size() > 2 ? 1 : 0];
  scene.kind = &x == &y ? Scene::Kind::curve : Scene::Kind::points;
  for (Index i = 0; i < points.count; ++i) {
    if (map.station_of[i] != std::ssize(scene.marks)) continue;
    const Scene::Mark& mark = scene.marks.emplace_back(mark_of(map, map.station_of[i], x[i], y[i]));
    if (mark.state != Sensor::sound) scene.blamed.push_back(mark);
  }
  const auto edge = [&](const Column& column, double Scene::Mark::*place) {
    const auto [low, high] = std::ranges::minmax(scene.marks, {}, place);
    const double margin = high.*place > low.*place ? (high.*place - low.*place) / 20 : 1;
    return Scene::Edge{printable(column.name), low.*place - margin, high.*place + margin};
  };
  scene.x = edge(x, &Scene::Mark::x);
  scene.y = edge(y, &Scene::Mark::y);
  std::swap(scene.y.first, scene.y.last);
  return scene;
}

}  // namespace tilefit::detail
