// The sums that a backend returns with each tile, against a plain loop over known residuals.
#include "src/readings/list_field.h"
#include "src/solve/solver.h"
#include "tests/support/backends.h"
#include "tests/support/random.h"

namespace tilefit::testing {
namespace {

using detail::Index;

TILEFIT_ON_EACH_BACKEND(TileSums);

constexpr double kDelta = 0.01;

/// For a fit of 0, where the readings are their own residuals.
detail::TileSums sum_plainly(std::span<const double> values, const double* trusted) {
  detail::TileSums sums{.nearest_miss = HUGE_VAL};
  double before = 0;
  for (const double value : values) {
    const double size = std::abs(value) / kDelta;
    const double kept = size <= 1 ? value : 0;
    sums.together += kept * std::exchange(before, kept);
    const bool is_trusted = std::isfinite(*trusted++);
    if (!std::isfinite(value) || size <= 1) continue;
    sums.miss_cost += std::min(size * size, 4.0);
    sums.nearest_miss = std::min(sums.nearest_miss, size);
    sums.lost += is_trusted ? 1 : 0;
  }
  return sums;
}

TEST_P(TileSums, AreThoseOfAPlainLoop) {
  Random random(1);
  for (const auto& [columns, degree] : {std::pair<Index, int>{11, 3}, {16, 4}, {61, 1}}) {
    const std::vector<Index> shape = {13, columns};
    const Index size = 13 * columns;
    std::vector<double> values(2 * size);
    for (double& value : values) value = kDelta * random.uniform(-1, 1) * random.uniform(0, 5);
    values[3] = std::nan("");
    values[size - 1] = HUGE_VAL;
    std::vector<double> trusted = values;
    for (double& value : trusted) value = random.chance(0.3) ? std::nan("") : value;

    const detail::Settings settings = detail::grid_settings(
        {.delta = kDelta, .degree = degree, .tiling = Tiling::whole()}, {shape, {}, true});
    const detail::ListField field(settings.space, values.data(), {}, {});
    const detail::Box box = detail::Box::of({{}, shape});
    const detail::Region regions[] = {{box, 0, size}, {box, size, 2 * size}};
    const detail::Frame frames[] = {field.frame(regions[0]), field.frame(regions[1])};
    const auto& terms = detail::Terms::of(Basis::chebyshev, degree, field.extents(regions[0]));
    detail::PackedBatch packed;
    packed.pack(field, regions, frames, terms, false);
    packed.ask_for_sums();
    detail::BatchView batch = packed.view();
    batch.trusted = trusted.data();
    std::fill_n(batch.coefficients, 2 * terms.size(), 0);
    const detail::Cascade plan =
        detail::plan_cascade(settings, batch.basis, detail::Effort::check, false, false);
    detail::Workspace(engine().runtime()).solve(batch, plan.params, plan.steps);

    for (const Index tile : {0, 1}) {
      const detail::TileSums expected =
          sum_plainly(std::span(values).subspan(tile * size, size), &trusted[tile * size]);
      const detail::TileSums& found = batch.sums[tile];
      EXPECT_NEAR(found.miss_cost, expected.miss_cost, 1e-5);
      EXPECT_NEAR(found.nearest_miss, expected.nearest_miss, 1e-8);
      EXPECT_NEAR(found.together, expected.together, 1e-15);
      EXPECT_EQ(found.lost, expected.lost);
    }
  }
}

}  // namespace
}  // namespace tilefit::testing
