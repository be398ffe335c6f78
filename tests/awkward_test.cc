// Input at the edges of what the promise covers.
#include <sys/mman.h>

#include <cmath>
#include <limits>

#include "tests/support/backends.h"
#include "tests/support/grids.h"

namespace tilefit::testing {
namespace {

TILEFIT_ON_EACH_BACKEND(Awkward);

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
constexpr double kInfinity = std::numeric_limits<double>::infinity();

Options in_tiles(std::optional<double> delta = 0.01) {
  return {.delta = delta, .tiling = Tiling::fixed({16})};
}
double bowl(double row, double column) { return 1e-3 * (row * row - row * column) + 0.02 * column; }

TEST_P(Awkward, ConstantsWithDeltaZeroOrAutomatic) {
  for (const double constant : {0.0, 273.15}) {
    const Grid grid(20, 20, [&](double, double) { return constant; });
    for (const Options& options : {in_tiles(0), in_tiles({}), Options{}}) {
      const Fitted fit(engine(), grid.view(), options);
      EXPECT_EQ(fit.report.kept, 400);
      EXPECT_EQ(fit.fitted, grid.values);
    }
  }
}

TEST_P(Awkward, IntegerCountsWithAutomaticDelta) {
  Grid grid(
      32, 32, [](double row, double column) { return 100 + 0.07 * row + 0.03 * column; }, 0.1, 0.05,
      1);
  for (double& value : grid.values) value = std::round(value);
  const Fitted fit(engine(), grid.view(), in_tiles({}));
  EXPECT_EQ(grid.misjudged(fit.flags), 0);
}

TEST_P(Awkward, OneOddValueAtDegreeZero) {
  const std::vector<double> series = {1, 1, 2, 1, 1};
  for (const std::optional<double> delta : {std::optional(0.0), std::optional(0.1)}) {
    const Fitted fit(engine(), GridView{series.data(), {5}}, {.delta = delta, .degree = 0});
    EXPECT_EQ(fit.flags,
              (std::vector{Flag::kept, Flag::kept, Flag::faulty, Flag::kept, Flag::kept}));
    for (const double value : fit.cleaned) EXPECT_NEAR(value, 1, *delta / 16);
  }
  const Fitted wide(engine(), GridView{series.data(), {5}}, {.delta = 0.5, .degree = 0});
  EXPECT_EQ(wide.report.kept, 5);
}

TEST_P(Awkward, NanAndInfinitiesAreMissing) {
  Grid grid(16, 32, bowl, 0.009, 0.1);
  for (std::size_t i = 0; i < grid.values.size(); i += 7)
    grid.values[i] = std::array{kNan, kInfinity, -kInfinity}[i % 3];
  const Fitted fit(engine(), grid.view(), in_tiles());
  EXPECT_EQ(grid.misjudged(fit.flags), 0);
  EXPECT_EQ(fit.report.missing, 74);
}

TEST_P(Awkward, TheLargestDoublesAreFaults) {
  Grid grid(16, 16, bowl, 0.009, 0.2);
  for (std::size_t i = 0; i < grid.values.size(); ++i) {
    if (grid.faulty[i])
      grid.values[i] = std::copysign(std::numeric_limits<double>::max(), grid.values[i]);
  }
  EXPECT_EQ(grid.misjudged(Fitted(engine(), grid.view(), in_tiles()).flags), 0);
}

TEST_P(Awkward, TilesWithLittleInThem) {
  Grid grid(16, 64, bowl, 0.005);
  for (std::int64_t row = 0; row < 16; ++row) {
    for (std::int64_t column = 0; column < 48; ++column) {
      const bool few = column / 16 == 1 && row % 4 == 0 && column % 16 == row * 7 % 13;
      const bool one_row = column / 16 == 2 && row == 5;
      if (!few && !one_row) grid.at(row, column) = kNan;
    }
  }
  grid.at(5, 40) += 1;
  const Fitted fit(engine(), grid.view(), in_tiles());
  EXPECT_EQ(fit.model.patch(0).status, Status::too_few_readings);
  EXPECT_EQ(fit.model.patch(1).status, Status::too_few_readings);
  EXPECT_EQ(fit.report.unjudged, 4);
  EXPECT_TRUE(std::isnan(fit.model.evaluate({3, 3})));
  EXPECT_TRUE(std::isnan(fit.model.evaluate({3, 20})));

  EXPECT_EQ(fit.model.patch(2).kept, 15);
  EXPECT_EQ(fit.flags[5 * 64 + 40], Flag::faulty);
  EXPECT_NEAR(fit.model.evaluate({5, 40.5}), bowl(5, 40.5), 0.01);
  EXPECT_TRUE(std::isnan(fit.model.evaluate({12, 40}))) << "one row says nothing of the others";
  EXPECT_EQ(fit.model.patch(3).kept, 256);
}

TEST_P(Awkward, NothingButEmptyTiles) {
  const std::vector<double> nothing(256, kNan);
  const std::vector<double> x(256, 1);
  const std::vector<std::int64_t> offsets = {0, 0, 0};
  for (const Options& options :
       {Options{}, Options{.delta = 1, .sample = 20}, Options{.delta = 1, .method = Method::lp},
        Options{.delta = 1, .method = Method::wb}}) {
    EXPECT_EQ(engine().fit(GridView{nothing.data(), {16, 16}}, options).report.missing, 256);
    EXPECT_EQ(engine().fit(PointsView{256, {{x.data()}}, {nothing.data()}}, options).report.missing,
              256);
    const TileBatch batch{
        .values = x.data(), .tiles = 2, .offsets = offsets, .coordinates = {{x.data()}}};
    EXPECT_EQ(engine().fit_batch(batch, options).tiles[1].status, Status::too_few_readings);
  }
}

TEST_P(Awkward, TwoEqualCampsTie) {
  const Grid grid(
      16, 16, [](double row, double column) { return std::fmod(row + column, 2); }, 0.002);
  const Fitted fit(engine(), grid.view(), in_tiles());
  EXPECT_EQ(fit.model.patch(0).status, Status::tie);
  EXPECT_EQ(fit.report.unjudged, 256);
}

TEST_P(Awkward, AnEdgeOfOneRow) {
  const Grid grid(129, 256, hills, 0.002, 0.02);
  const Fitted fit(engine(), grid.view(), in_tiles(0.02));
  EXPECT_EQ(fit.report.patches, 9 * 16);
  EXPECT_EQ(grid.misjudged(fit.flags), 0);
}

TEST_P(Awkward, UnixTimesAndUtmMetres) {
  Grid grid(16, 32, bowl, 0.009, 0.1);
  grid.axes = {{"time", 1.7e9, 60}, {"northing", 5812345.5, -0.25}};
  const Fitted on_grid(engine(), grid.view(), in_tiles());
  EXPECT_EQ(grid.misjudged(on_grid.flags), 0);
  EXPECT_NEAR(on_grid.model.evaluate({1.7e9 + 90, 5812345.5 - 1.125}), bowl(1.5, 4.5), 0.01);

  std::vector<double> times;
  std::vector<double> northings;
  for (std::int64_t i = 0; i < 512; ++i) {
    times.push_back(grid.axes[0].at(i / 32));
    northings.push_back(grid.axes[1].at(i % 32));
  }
  const PointsView points{512, {{times.data()}, {northings.data()}}, {grid.values.data()}};
  EXPECT_EQ(grid.misjudged(Fitted(engine(), points, in_tiles()).flags), 0);
}

TEST_P(Awkward, ValuesNearABillion) {
  const Grid grid(
      16, 32, [](double row, double column) { return 1e9 + bowl(row, column); }, 0.0099, 0.1);
  EXPECT_EQ(grid.misjudged(Fitted(engine(), grid.view(), in_tiles()).flags), 0);
}

TEST_P(Awkward, ReadingsAtExactlyDeltaAreKept) {
  Random random(1);
  const Grid grid(16, 32,
                  [&](double row, double column) { return row - column / 2 + random.sign() / 4; });
  EXPECT_EQ(Fitted(engine(), grid.view(), in_tiles(0.25)).report.kept, 512);
  EXPECT_LT(Fitted(engine(), grid.view(), in_tiles(0.2499)).report.kept, 512);
}

TEST_P(Awkward, OffsetsPastTwoToThe32) {
  constexpr std::int64_t kStride = (std::int64_t{1} << 29) + 3;
  constexpr std::size_t kBytes = 16 * kStride * sizeof(float);
  void* memory = mmap(nullptr, kBytes, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  ASSERT_NE(memory, MAP_FAILED);
  auto* values = static_cast<float*>(memory);
  Grid grid(16, 16, bowl, 0.009, 0.1);
  for (std::int64_t i = 0; i < 256; ++i)
    values[i / 16 * kStride + i % 16] = static_cast<float>(grid.values[i]);
  EXPECT_EQ(
      grid.misjudged(Fitted(engine(), GridView{values, {16, 16}, {kStride, 1}}, in_tiles()).flags),
      0);
  munmap(memory, kBytes);
}

TEST_P(Awkward, StridesOfAnySign) {
  const Grid grid(20, 24, bowl, 0.005, 0.02);
  const Fitted turned(engine(), GridView{&grid.values[23], {24, 20}, {-1, 24}}, {.delta = 0.01});
  std::vector<Flag> flags;
  flags.reserve(turned.flags.size());
  for (std::size_t i = 0; i < grid.values.size(); ++i)
    flags.push_back(turned.flags[(23 - i % 24) * 20 + i / 24]);
  EXPECT_EQ(grid.misjudged(flags), 0);
}

}  // namespace
}  // namespace tilefit::testing
