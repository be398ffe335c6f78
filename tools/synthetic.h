// Faulty grids with a known truth, for the demo and the benchmark.
#pragma once

#include <cstdint>
#include <vector>

namespace tilefit::cli {

struct Synthetic {
  std::vector<std::int64_t> shape;
  std::vector<double> values;
  std::vector<bool> faulty;
};

/// A smooth scene with a few warm spots, as a damaged thermal camera would see it.
Synthetic make_sensor_frame();

constexpr std::int64_t kBenchSide = 16;
constexpr double kBenchDelta = 0.01;

/// With 5% spikes. A rough field has detail at every scale, as terrain does.
Synthetic make_field(std::int64_t side, bool rough);

enum class Noise { uniform, gaussian, three_levels, none };

/// About so many readings, in tiles that are each their own polynomial. The faults are a share of
/// spikes, or with `edge` one side of each tile, shifted.
Synthetic make_tiles(const std::vector<std::int64_t>& tile, std::int64_t readings, int degree,
                     Noise noise, double share, bool edge);

}  // namespace tilefit::cli
