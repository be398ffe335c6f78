// Judging each sensor from all its frames. One that is always a little wrong hides in the noise of
// any single frame.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "tilefit/engine.h"

namespace tilefit {

enum class Sensor : std::uint8_t {
  sound = 0,         ///< or it has no readings
  offset = 1,        ///< it reads too high, or too low, all the time
  noisy = 2,         ///< it scatters far more than its neighbours
  stuck = 3,         ///< it repeats its value while its neighbours change
  often_faulty = 4,  ///< its readings are faulty far more often than those of the others
};

/// Each vector has an entry for each sensor, in row-major order or in the order of the points.
struct SensorMap {
  std::vector<Sensor> states;
  std::vector<double> means;    ///< of its readings; NaN if it has none
  std::vector<double> offsets;  ///< from what its neighbours say; 0 for a sound sensor
  std::vector<double>
      noise;  ///< the standard deviation of its kept readings about the frames' fits
  std::vector<double> faulty;  ///< the share of its readings that are
  std::int64_t frames = 0;
  std::vector<std::string> warnings;

  /// For Options::mask. It lasts as long as `states` does.
  [[nodiscard]] Layer<std::uint8_t> mask() const {
    return {{reinterpret_cast<const std::uint8_t*>(states.data()), states.size()}};
  }
};

/// Takes frames in the order of their times. Its memory does not grow with their number.
class SensorJudge {
 public:
  /// Each frame is fitted with the options, which must be for automatic tiles and
  /// Method::automatic, with no `strict`, `each`, `mask` or `sigma`.
  explicit SensorJudge(const Engine& engine, const Options& options = {});
  SensorJudge(SensorJudge&&) noexcept;
  SensorJudge& operator=(SensorJudge&&) noexcept;
  ~SensorJudge();

  /// All frames have the shape of the first, or as many points. The sensors lie where it says.
  void add(const GridView& frame);
  void add(const PointsView& frame);
  /// From the frames so far, which must be at least 4.
  [[nodiscard]] SensorMap judge() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

struct StationMap : SensorMap {
  /// For each point, its station's place in the vectors; -1 if it has no position. Stations are in
  /// the order in which they first come.
  std::vector<std::int64_t> station_of;
};

/// The last coordinate is the time. Points that share the others are one station's, and those that
/// share a time are a frame.
StationMap judge_stations(const Engine& engine, const PointsView& points,
                          const Options& options = {});

}  // namespace tilefit
