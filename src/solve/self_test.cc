// A device's first batch, which the CPU solves too.
#include <fmt/core.h>

#include "src/readings/list_field.h"
#include "src/solve/cascade.h"
#include "src/solve/packing.h"
#include "src/solve/runtime.h"

namespace tilefit::detail {
namespace {

constexpr Index kSide = 12;
constexpr Index kTiles = 3;
constexpr double kDelta = 0.01;

/// Tiles that need, in turn, only the estimate, the minimax stage too, and the search.
std::vector<float> make_readings() {
  std::vector<float> values;
  for (Index i = 0; i < kTiles * kSide * kSide; ++i) {
    const Index tile = i / (kSide * kSide);
    const double x = static_cast<double>(i % kSide) / kSide;
    const double y = static_cast<double>(i / kSide % kSide) / kSide;
    const double noise =
        (static_cast<double>(mix(i) >> 40U) * 0x1p-23 - 1) * kDelta * (tile == 0 ? 0.3 : 0.99);
    const bool fault = tile == 2 ? x + y < 0.7 : i % 11 == 5;
    values.push_back(static_cast<float>(x * x - x * y + 0.5 * y + noise + (fault ? 0.4 : 0)));
  }
  return values;
}

}  // namespace

void compare_devices(Device& cpu, Device& gpu) {
  const std::vector<float> values = make_readings();
  const Settings settings = grid_settings(
      {.delta = kDelta, .degree = 2, .tiling = Tiling::fixed({kSide})}, {{kSide, kSide}});
  const ListField field(settings.space, values.data(), {}, {});
  std::vector<Region> regions;
  regions.reserve(kTiles);
  for (Index tile = 0; tile < kTiles; ++tile)
    regions.push_back(
        {Box::of({{}, {kSide, kSide}}), tile * kSide * kSide, (tile + 1) * kSide * kSide});
  const std::vector<Frame> frames(kTiles, field.frame(regions[0]));
  const Terms& terms = Terms::of(Basis::chebyshev, 2, field.extents(regions[0]));
  const Cascade cascade = plan_cascade(settings, terms.view(), Effort::full, false, false);

  PackedBatch batches[2];
  for (int i = 0; i < 2; ++i) {
    batches[i].pack(field, regions, frames, terms, false);
    (i == 0 ? cpu : gpu).make_worker()->solve(batches[i].view(), cascade.params, cascade.steps);
  }
  const BatchView& expected = batches[0].view();
  const BatchView& found = batches[1].view();
  bool agree = std::equal(expected.flags, expected.flags + values.size(), found.flags);
  for (Index tile = 0; tile < kTiles; ++tile) {
    agree = agree && found.states[tile].verdict == expected.states[tile].verdict &&
            found.states[tile].kept == expected.states[tile].kept;
  }
  for (Index k = 0; k < kTiles * terms.size(); ++k)
    agree = agree && std::abs(found.coefficients[k] - expected.coefficients[k]) < kDelta;
  if (!agree)
    throw DeviceError(fmt::format("{} disagrees with the CPU on a test batch", gpu.description()));
}

}  // namespace tilefit::detail
