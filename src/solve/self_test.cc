// The first batch of each family of a device's kernels, which the CPU solves too.
#include <fmt/format.h>

#include "src/readings/list_field.h"
#include "src/solve/gpus.h"
#include "src/solve/packing.h"
#include "src/solve/wb_plan.h"

namespace tilefit::detail {
namespace {

constexpr Index kTiles = 3;
constexpr double kDelta = 0.01;

struct Exercise {
  const char* name;
  std::vector<Index> shape;
  int degree;
};

Exercise exercise_for(Family family) {
  const Exercise all[] = {{"general kernels", {4, 3, 3, 4}, 2},
                          {"kernels for series", {144}, 3},
                          {"kernels for cubics", {12, 12}, 2},
                          {"kernels for degree 4", {16, 16}, 4},
                          {"kernels for degree 5", {20, 20}, 5},
                          {"kernels for volumes", {6, 6, 6}, 2},
                          {"decoder", {12, 12}, 2},
                          {"noise search", {12, 12}, 2}};
  return all[static_cast<int>(family)];
}

/// For the cascade, tiles that need in turn only the estimate, the minimax stage too, and the
/// search. For decoding, the last tile has a gap, and so positions of its own.
std::vector<double> make_readings(Family family, const std::vector<Index>& shape, Index size) {
  const bool exact = family >= Family::decoder;
  const Index across = size / shape.front();
  std::vector<double> values;
  for (Index i = 0; i < kTiles * size; ++i) {
    const Index tile = i / size;
    const double x = static_cast<double>(i % shape.back()) / static_cast<double>(shape.back());
    const auto row = static_cast<double>(i / across % shape.front());
    const double y = row / static_cast<double>(shape.front());
    const double draw = static_cast<double>(mix(i) >> 40U) * 0x1p-23 - 1;
    double noise = draw * (tile == 0 ? 0.3 : 0.99);
    if (exact) noise = family == Family::decoder ? 0 : std::copysign(1, draw);
    // A block of faults would leave a higher degree a second answer, and rounding would choose.
    const bool fault = tile == 2 && family == Family::cubic
                           ? x + y < 0.7
                           : i % 11 == 5 || (tile == 2 && !exact && i % 7 == 3);
    values.push_back(x * x - x * y + 0.5 * y + noise * kDelta +
                     (fault ? (exact ? 0.4 + draw * draw : 0.4) : 0));
  }
  if (exact) values.back() = kNan;
  return values;
}

Cascade plan_trial(Family family, const Settings& settings, const BatchView& batch,
                   CodeBook& codes) {
  if (family < Family::decoder)
    return plan_cascade(settings, batch.basis, Effort::full, false, false);
  Cascade plan = plan_wb(settings, batch, Effort::full, codes);
  // The noise search would make up for a decoder that finds nothing.
  std::erase_if(plan.steps, [&](const Step& step) {
    return family == Family::decoder && step.stage == Stage::kNoiseSearch;
  });
  return plan;
}

}  // namespace

void compare_devices(Device& cpu, Device& gpu, Family family) {
  const auto [name, shape, degree] = exercise_for(family);
  const Box box = Box::of({{}, shape});
  const std::vector<double> values = make_readings(family, shape, box.volume());
  Options options{.delta = kDelta, .degree = degree, .tiling = Tiling::fixed(shape)};
  if (family >= Family::decoder) options.method = Method::wb;
  options.exhaustive = family == Family::noise_search;
  options.noise_levels = options.exhaustive ? 2 : 1;
  const Settings settings = grid_settings(options, {shape, {}, true});
  const ListField field(settings.space, values.data(), {}, {});
  std::vector<Region> regions;
  regions.reserve(kTiles);
  for (Index tile = 0; tile < kTiles; ++tile)
    regions.push_back({box, tile * box.volume(), (tile + 1) * box.volume()});
  const std::vector<Frame> frames(kTiles, field.frame(regions[0]));
  const Terms& terms = Terms::of(Basis::chebyshev, degree, field.extents(regions[0]));

  PackedBatch batches[2];
  for (PackedBatch& batch : batches) batch.pack(field, regions, frames, terms, false);
  const BatchView& expected = batches[0].view();
  const BatchView& found = batches[1].view();
  CodeBook codes;
  const Cascade plan = plan_trial(family, settings, expected, codes);
  cpu.make_worker()->solve(expected, plan.params, plan.steps);
  gpu.make_worker()->solve(found, plan.params, plan.steps);

  bool agree = std::equal(expected.flags, expected.flags + values.size(), found.flags);
  for (Index tile = 0; tile < kTiles; ++tile) {
    agree = agree && found.states[tile].verdict == Verdict::kFitted &&
            found.states[tile].kept == expected.states[tile].kept;
  }
  for (Index k = 0; k < kTiles * terms.size(); ++k)
    agree = agree && std::abs(found.coefficients[k] - expected.coefficients[k]) < kDelta;
  if (agree) return;
  throw DeviceError(
      fmt::format("{} disagrees with the CPU on a test batch for the {}", gpu.description(), name));
}

}  // namespace tilefit::detail
