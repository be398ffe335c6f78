// From the sensors' histories to their states.
#pragma once

#include <functional>

#include "src/sensors/history.h"
#include "tilefit/sensors.h"

namespace tilefit::detail {

/// Fits a number for each sensor, as if those were a frame.
using FitOverSensors = std::function<void(const double* values, const Options&, const Outputs&)>;

SensorMap judge_history(const History& history, const FitOverSensors& fit,
                        std::optional<std::int64_t> largest_fault);

}  // namespace tilefit::detail
