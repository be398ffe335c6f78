// SensorJudge, and judge_stations.
#include <map>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/model/lookup.h"
#include "src/readings/point_field.h"
#include "src/readings/settings.h"
#include "src/sensors/verdicts.h"

namespace tilefit {

using detail::Index;

struct SensorJudge::State {
  Engine engine;
  Options options;
  detail::History history = {};
  // Where the sensors lie.
  GridInfo grid = {};
  std::vector<std::vector<double>> places = {};
  // Of the latest frame.
  std::vector<double> readings = {};
  detail::OutputRoom room = {};

  template <class View>
  void add(const View& frame) {
    const Outputs fit = room.take({.flags = true, .fitted = true, .scores = true, .reasons = true},
                                  std::ssize(readings));
    engine.fit(frame, options, fit);
    history.add(readings, fit);
  }

  [[nodiscard]] PointsView points_with(const double* values) const {
    return {std::ssize(readings), detail::columns_of(places), {values}};
  }
};

SensorJudge::SensorJudge(const Engine& engine, const Options& options)
    : state_(std::make_unique<State>(State{engine, options})) {
  if (options.tiling.kind != Tiling::Kind::automatic || options.method != Method::automatic ||
      options.strict || !options.each.empty() || !options.mask.values.empty() ||
      !options.sigma.values.empty()) {
    throw InvalidArgument(
        "sensors are judged with automatic tiles and method auto, and with no strict, each, mask "
        "or sigma");
  }
  state_->options.signed_scores = true;
}

SensorJudge::SensorJudge(SensorJudge&&) noexcept = default;
SensorJudge& SensorJudge::operator=(SensorJudge&&) noexcept = default;
SensorJudge::~SensorJudge() = default;

void SensorJudge::add(const GridView& frame) {
  State& state = *state_;
  const detail::ViewSource source(frame);
  if (state.history.frames() == 0) state.grid = source.info();
  if (frame.shape != state.grid.shape) {
    throw InvalidArgument(fmt::format("frame {} is {}, and the first is {}", state.history.frames(),
                                      fmt::join(frame.shape, " x "),
                                      state.places.empty()
                                          ? fmt::format("{}", fmt::join(state.grid.shape, " x "))
                                          : "of points"));
  }
  const detail::Box box = detail::Box::of({{}, frame.shape});
  if (box.volume() < 2) throw InvalidArgument("a frame needs more than one sensor");
  state.readings.clear();
  for_each_index(box, static_cast<int>(frame.shape.size()), [&](const detail::Extents& at) {
    state.readings.push_back(frame.values[source.layout()(at)]);
  });
  state.add(frame);
}

void SensorJudge::add(const PointsView& frame) {
  State& state = *state_;
  detail::point_settings(state.options, frame);  // this checks them
  if (state.history.frames() == 0) {
    state.places.assign(frame.coordinates.size(), std::vector<double>(frame.count));
    for (std::size_t a = 0; a < state.places.size(); ++a) {
      for (Index i = 0; i < frame.count; ++i) state.places[a][i] = frame.coordinates[a][i];
    }
  } else if (state.places.empty() || frame.count != std::ssize(state.readings)) {
    throw InvalidArgument(fmt::format("frame {} has {} points, and the first has {}",
                                      state.history.frames(), frame.count,
                                      state.places.empty() ? 0 : state.readings.size()));
  }
  state.readings.resize(frame.count);
  for (Index i = 0; i < frame.count; ++i) state.readings[i] = frame.values[i];
  state.add(state.points_with(state.readings.data()));
}

SensorMap SensorJudge::judge() const {
  State& state = *state_;
  if (state.history.frames() < detail::kMostStretches / 2) {
    throw InvalidArgument(
        fmt::format("sensors are judged from at least {} frames, and there are {}",
                    detail::kMostStretches / 2, state.history.frames()));
  }
  const auto fit = [&](const double* values, const Options& options, const Outputs& outputs) {
    state.places.empty() ? state.engine.fit(GridView{values, state.grid.shape, {}, state.grid.axes},
                                            options, outputs)
                         : state.engine.fit(state.points_with(values), options, outputs);
  };
  return detail::judge_history(state.history, fit, state.options.largest_fault);
}

StationMap judge_stations(const Engine& engine, const PointsView& points, const Options& options) {
  const auto dims = static_cast<int>(points.coordinates.size()) - 1;
  if (dims < 1) throw InvalidArgument("stations need a position, and then a time");
  detail::point_settings({}, points);  // this checks them
  std::map<detail::Point, Index> stations;
  std::vector<std::vector<double>> places(dims);
  std::map<double, std::vector<Index>> frames;
  std::vector<std::int64_t> station_of(points.count, -1);
  Index placed = 0;
  for (Index i = 0; i < points.count; ++i) {
    if (!detail::is_placed(points, i)) continue;
    detail::Point place = {};
    for (int a = 0; a < dims; ++a) place[a] = points.coordinates[a][i];
    const auto [station, is_new] = stations.try_emplace(place, std::ssize(stations));
    for (int a = 0; is_new && a < dims; ++a) places[a].push_back(place[a]);
    station_of[i] = station->second;
    frames[points.coordinates[dims][i]].push_back(i);
    ++placed;
  }
  // With fewer than a tenth of them in a frame, a station's neighbours are not there to judge it.
  if (stations.size() < 2 || 10 * placed < std::ssize(stations) * std::ssize(frames)) {
    throw InvalidArgument(
        fmt::format("{} readings lie at {} positions and {} times: stations must be several, keep "
                    "their positions, and share their times. Round those if they jitter",
                    placed, stations.size(), frames.size()));
  }
  Options quiet = options;
  quiet.progress = {};
  SensorJudge judge(engine, quiet);
  std::vector<double> values(stations.size());
  Progress progress{0, placed};
  for (const auto& [time, rows] : frames) {
    std::ranges::fill(values, detail::kNan);
    for (const Index i : rows) {
      if (!std::isnan(std::exchange(values[station_of[i]], points.values[i]))) {
        throw InvalidArgument(
            fmt::format("reading {} has the position and the time of an earlier one, and a station "
                        "has one reading at a time",
                        i + 1));
      }
    }
    judge.add(PointsView{std::ssize(values), detail::columns_of(places), {values.data()}});
    progress.done += std::ssize(rows);
    if (options.progress && !options.progress(progress)) throw Cancelled();
  }
  return {judge.judge(), std::move(station_of)};
}

}  // namespace tilefit
