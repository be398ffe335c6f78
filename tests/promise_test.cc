// The promise, on grids and points of any shape and content. RC_PARAMS sets the seed.
#include <cmath>

#include <gtest/gtest.h>
#include <rapidcheck.h>

#include "tests/support/backends.h"
#include "tests/support/grids.h"

namespace tilefit::testing {
namespace {

int between(int low, int high) { return *rc::gen::resize(100, rc::gen::inRange(low, high + 1)); }

Options any_options(int dims) {
  Options options{
      .delta = *rc::gen::element<std::optional<double>>(0.0, 1e-3, 0.5, 1e6, std::nullopt),
      .inliers = *rc::gen::element(0.2, 0.5, 0.9, 1.0),
      .degree = between(0, dims > 2 ? 2 : 5),
      .tiling =
          *rc::gen::element(0, 1) == 0 ? Tiling::fixed({between(1, 20)}) : Tiling::automatic(),
      .method = *rc::gen::element(Method::automatic, Method::automatic, Method::lp, Method::wb)};
  if (between(0, 5) == 0) options.tiling = Tiling::whole();
  options.strict = between(0, 3) == 0;
  if (between(0, 9) == 0) options.degree.reset();
  if (options.method == Method::wb) {
    if (options.delta > 0 && options.degree.value_or(9) <= 1) options.noise_levels = between(1, 3);
    if (between(0, 3) == 0) options.locator = Locator::univariate;
    return options;
  }
  if (between(0, 5) == 0) options.sample = between(1, 100);
  if (between(0, 5) == 0) options.basis = Basis::trig;
  if (options.method == Method::lp && between(0, 2) == 0) options.range = {-2, 2};
  options.fill_gaps = between(0, 1) == 0;
  return options;
}

std::vector<double> any_values(std::int64_t count) {
  Random random(between(0, 1000));
  const double scale = *rc::gen::element(0.0, 1e-12, 1.0, 1e9, 1e100);
  const double faults = *rc::gen::element(0.0, 0.1, 0.5);
  const double gaps = *rc::gen::element(0.0, 0.0, 0.1, 0.9, 1.0);
  std::vector<double> values;
  for (std::int64_t i = 0; i < count; ++i) {
    double value = scale * (1 + 1e-3 * static_cast<double>(i) + random.uniform(0, 1e-3));
    if (random.chance(faults)) value = random.sign() * std::pow(10, random.uniform(-5, 300));
    values.push_back(random.chance(gaps) ? std::nan("") : value);
  }
  return values;
}

void check_promise(const Fitted& fit, const std::vector<double>& values, const Options& options) {
  const bool reviewed = fit.model.info().reviewed;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double delta = fit.deltas[i];
    const double distance = std::abs(values[i] - fit.fitted[i]);
    RC_ASSERT((fit.flags[i] == Flag::missing) == std::isnan(values[i]));
    if (fit.flags[i] == Flag::missing) continue;
    if (!reviewed || options.delta) RC_ASSERT(delta == fit.report.delta);
    if (fit.flags[i] == Flag::kept) {
      RC_ASSERT(distance <= delta + fit.model.info().allowance);
    } else {
      RC_ASSERT(!(distance <= delta));
    }
    if (fit.flags[i] != Flag::faulty) RC_ASSERT(fit.cleaned[i] == values[i]);
    if (fit.flags[i] == Flag::unjudged && !reviewed) RC_ASSERT(std::isnan(fit.fitted[i]));
  }
  for (std::int64_t i = 0; i < fit.report.patches; ++i) {
    const Patch patch = fit.model.patch(i);
    // Stuck readings do not count, and `verify` has told them from the rest.
    if (patch.status == Status::fitted && patch.stuck.empty())
      RC_ASSERT(static_cast<double>(patch.kept) >=
                options.inliers * static_cast<double>(patch.readings) - 1e-9);
  }
  RC_ASSERT(!::testing::Test::HasFailure());
}

TEST(Promise, HoldsOnAnyGrid) {
  Engine engine = cpu_engine();
  EXPECT_TRUE(rc::check([&] {
    const int dims = between(1, 4);
    std::vector<std::int64_t> shape;
    std::int64_t count = 1;
    for (int a = 0; a < dims; ++a)
      count *= shape.emplace_back(between(1, std::array{300, 40, 10, 6}[dims - 1]));
    const std::vector<double> values = any_values(count);
    const Options options = any_options(dims);
    check_promise(Fitted(engine, GridView{values.data(), shape}, options), values, options);
  }));
}

TEST(Promise, HoldsOnAnyPoints) {
  Engine engine = cpu_engine();
  EXPECT_TRUE(rc::check([&] {
    const int dims = between(1, 4);
    const std::vector<double> values = any_values(between(1, 600));
    Random random(between(0, 1000));
    const double places = *rc::gen::element(1.0, 4.0, 1e9);  // few places make points coincide
    std::vector<std::vector<double>> coordinates(dims, values);
    PointsView points{std::ssize(values), {}, {values.data()}};
    for (std::vector<double>& axis : coordinates) {
      for (double& x : axis) x = std::floor(random.uniform(0, places));
      points.coordinates.push_back({axis.data()});
    }
    const Options options = any_options(dims);
    check_promise(Fitted(engine, points, options), values, options);
  }));
}

}  // namespace
}  // namespace tilefit::testing
