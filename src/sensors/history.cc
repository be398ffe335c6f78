#include "src/sensors/history.h"

#include <algorithm>
#include <utility>

#include "kernels/review/rules.h"

namespace tilefit::detail {

void History::add(std::span<const double> readings, const Outputs& fit) {
  sensors.resize(readings.size());
  if (stretches() == kMostStretches) {
    const auto merge = [](auto& of) {
      for (std::size_t k = 0; k < of.size(); ++k)
        of[k] = 2 * k < of.size() ? of[2 * k] + of[2 * k + 1] : 0;
    };
    for (SensorHistory& sensor : sensors) {
      merge(sensor.sums);
      merge(sensor.counts);
    }
    stretch_ *= 2;
  }
  const int now = stretches();
  for (std::size_t i = 0; i < sensors.size(); ++i) {
    if (fit.flags[i] == Flag::missing) continue;
    SensorHistory& sensor = sensors[i];
    const double reading = readings[i];
    sensor.mean += (reading - sensor.mean) / ++sensor.readings;
    sensor.repeats += std::exchange(sensor.last, reading) == reading ? 1 : 0;
    const bool is_in_island = fit.reasons[i] == Reason::island;
    const bool stays = std::exchange(sensor.was_in_island, is_in_island) && is_in_island;
    if (fit.flags[i] == Flag::faulty) {
      sensor.failures += stays ? 0 : 1;
      ++sensor.faults;
      sensor.high_faults += fit.scores[i] > 0 ? 1 : 0;
      continue;
    }
    if (const double miss = reading - fit.fitted[i]; fit.flags[i] == Flag::kept && is_finite(miss))
      sensor.residuals.add(miss);
    if (std::isnan(fit.scores[i])) continue;
    // Beyond that, the review has found it to be real.
    const double score = std::clamp(fit.scores[i], -kAccused, kAccused);
    sensor.scores.add(score);
    sensor.sums[now] += static_cast<float>(score);
    ++sensor.counts[now];
  }
  ++frames_;
}

}  // namespace tilefit::detail
