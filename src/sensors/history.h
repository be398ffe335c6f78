// What is kept of each sensor's frames: a few sums.
#pragma once

#include <array>
#include <vector>

#include "kernels/batch.h"
#include "tilefit/views.h"

namespace tilefit::detail {

/// A count, a mean and a sum of squares about it, by Welford's update.
struct Moments {
  double mean = 0;
  double squares = 0;
  std::int32_t count = 0;

  void add(double x) {
    const double step = x - mean;
    mean += step / ++count;
    squares += step * (x - mean);
  }
  [[nodiscard]] double deviation() const {
    return count > 1 ? std::sqrt(squares / (count - 1)) : kNan;
  }
};

/// The frames fall into stretches of equal length. When there are this many, they merge in pairs.
constexpr int kMostStretches = 8;

struct SensorHistory {
  // Of the readings that are not faulty. A signed score says how far a reading is from its
  // neighbours, beside their own scatter, so it is small also where the scene is sharp.
  Moments scores;
  std::array<float, kMostStretches> sums = {};  // of those, in each stretch
  std::array<std::int32_t, kMostStretches> counts = {};
  Moments residuals;

  double last = kNan;
  double mean = 0;
  std::int32_t readings = 0;
  std::int32_t faults = 0;
  std::int32_t high_faults = 0;
  /// Its faults, where a run of frames in an island counts once: that may be a thing passing by.
  std::int32_t failures = 0;
  std::int32_t repeats = 0;
  bool was_in_island = false;

  [[nodiscard]] double lean() const { return scores.count > 0 ? scores.mean : kNan; }
  [[nodiscard]] double residual() const { return residuals.count > 0 ? residuals.mean : kNan; }
  [[nodiscard]] double lean_in(int stretch) const {
    return counts[stretch] > 0 ? sums[stretch] / static_cast<double>(counts[stretch]) : kNan;
  }
  [[nodiscard]] double faulty_share() const {
    return readings > 0 ? static_cast<double>(faults) / readings : kNan;
  }
  [[nodiscard]] double repeated_share() const {
    return readings > 1 ? repeats / (readings - 1.0) : kNan;
  }
};

class History {
 public:
  /// `fit` has the frame's flags and reasons, its fitted values and its signed scores.
  void add(std::span<const double> readings, const Outputs& fit);

  [[nodiscard]] Index frames() const { return frames_; }
  /// Those that are complete.
  [[nodiscard]] int stretches() const { return static_cast<int>(frames_ / stretch_); }

  std::vector<SensorHistory> sensors;

 private:
  Index frames_ = 0;
  Index stretch_ = 1;  // in frames
};

}  // namespace tilefit::detail
