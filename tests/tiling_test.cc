// Automatic tiles, and the outputs that go with a model.
#include <cmath>

#include "tests/support/backends.h"
#include "tests/support/grids.h"

namespace tilefit::testing {
namespace {

TILEFIT_ON_EACH_BACKEND(AutomaticTiles);

TEST_P(AutomaticTiles, OneCubicIsOnePatch) {
  const std::int64_t side = tiles(1024, 64);
  const auto cubic = [&](double row, double column) {
    const double x = row / static_cast<double>(side);
    const double y = column / static_cast<double>(side);
    return x * x * x - 2 * x * y * y + y - 0.3;
  };
  const Grid grid(side, side, cubic, 0.01 * 2 / 3, 0.1);
  const Fitted fit(engine(), grid.view(), {.delta = 0.01});
  EXPECT_EQ(fit.report.patches, 1);
  EXPECT_EQ(grid.misjudged(fit.flags), 0);
}

TEST_P(AutomaticTiles, PatchesAreSmallOnlyWhereTheFieldIsRough) {
  const auto peak = [](double row, double column) {
    return std::exp(-(std::pow(row - 16, 2) + std::pow(column - 16, 2)) / 90);
  };
  const Grid grid(64, tiles(256, 64), peak, 0.003, 0.03);
  const Fitted fit(engine(), grid.view(), {.delta = 0.01});
  EXPECT_EQ(grid.misjudged(fit.flags), 0);
  std::int64_t largest = 0;
  for (std::int64_t i = 0; i < fit.report.patches; ++i)
    largest = std::max(largest, fit.model.patch(i).readings);
  EXPECT_GE(largest, 1024);
  EXPECT_LE(fit.report.patches, 40);

  const Fitted coarse(engine(), grid.view(), {.delta = 0.01, .tiling = Tiling::automatic({32})});
  for (std::int64_t i = 0; i < coarse.report.patches; ++i)
    EXPECT_GE(coarse.model.patch(i).readings, 1024);
}

TEST_P(AutomaticTiles, AClusterOfFaultsDoesNotGetAPatchOfItsOwn) {
  Grid grid(
      64, 64, [](double row, double column) { return 0.01 * row - 1e-4 * row * column; }, 0.005);
  for (std::int64_t row = 16; row < 26; ++row) {
    for (std::int64_t column = 39; column < 48; ++column) {
      grid.at(row, column) += 0.5;
      grid.faulty[row * 64 + column] = true;
    }
  }
  EXPECT_EQ(grid.misjudged(Fitted(engine(), grid.view(), {.delta = 0.01}).flags), 0);
}

TEST_P(AutomaticTiles, ScatteredPointsFollowTheField) {
  const Grid grid(tiles(160, 40), tiles(160, 40), hills, 0.004, 0.05);
  Random random(1);
  std::vector<double> rows;
  std::vector<double> columns;
  std::vector<double> values;
  for (std::int64_t i = 0; i < std::ssize(grid.values); ++i) {
    rows.push_back(random.uniform(0, static_cast<double>(grid.shape[0])));
    columns.push_back(random.uniform(0, static_cast<double>(grid.shape[1])));
    values.push_back(hills(rows.back(), columns.back()) + grid.values[i] - grid.truth[i]);
  }
  const Fitted fit(
      engine(), PointsView{std::ssize(values), {{rows.data()}, {columns.data()}}, {values.data()}},
      {.delta = 0.01});
  EXPECT_LE(grid.misjudged(fit.flags), std::ssize(values) / 1000);
  EXPECT_LT(fit.report.patches, std::ssize(values) / 100);
  EXPECT_NEAR(fit.model.evaluate({20.5, 17.25}), hills(20.5, 17.25), 0.02);
}

TEST(Outputs, RoundingMovesNoValueByMoreThanASixteenthOfDelta) {
  Engine engine = cpu_engine();
  const Grid grid(128, 128, hills, 0.003, 0.05);
  Options options{.delta = 0.02, .tiling = Tiling::fixed({16})};
  const Fitted rounded(engine, grid.view(), options);
  options.full_precision = true;
  const Fitted full(engine, grid.view(), options);
  for (std::size_t i = 0; i < grid.values.size(); ++i)
    ASSERT_NEAR(rounded.fitted[i], full.fitted[i], 0.02 / 16 + 1e-5);
  EXPECT_LT(3 * bytes_of(rounded.model).size(), bytes_of(full.model).size());
}

TEST(Outputs, GapsAreFilledOnlyWhereReadingsDetermineThem) {
  Engine engine = cpu_engine();
  Grid grid(
      64, 64, [](double row, double column) { return 0.01 * row + 1e-4 * column * column; }, 0.005,
      0.05);
  for (std::int64_t i = 0; i < std::ssize(grid.values); ++i) {
    if (i % 64 >= 20 || i == 30 * 64 + 9) grid.values[i] = std::nan("");
  }
  const Fitted plain(engine, grid.view(), {.delta = 0.01});
  const Fitted filled(engine, grid.view(), {.delta = 0.01, .fill_gaps = true});
  EXPECT_TRUE(std::isnan(plain.cleaned[30 * 64 + 9]));
  EXPECT_NEAR(filled.cleaned[30 * 64 + 9], grid.truth[30 * 64 + 9], 0.01);
  EXPECT_TRUE(std::isnan(filled.cleaned[30 * 64 + 60]));
  for (std::size_t i = 0; i < grid.values.size(); ++i) {
    if (plain.flags[i] == Flag::kept) {
      ASSERT_EQ(filled.cleaned[i], grid.values[i]);
    }
    ASSERT_FALSE(std::abs(filled.cleaned[i] - grid.truth[i]) > 0.02);
  }
}

TEST(Outputs, EachSliceIsFittedByItself) {
  Engine engine = cpu_engine();
  const Grid grid(
      48, 16,
      [](double row, double column) {
        return std::floor(row / 16) * std::floor(row / 16) * 5 + 0.1 * column;
      },
      0.005, 0.05);
  const Fitted fit(engine, GridView{grid.values.data(), {3, 16, 16}},
                   {.delta = 0.01, .degree = 1, .each = {0}});
  EXPECT_EQ(fit.report.patches, 3);
  EXPECT_EQ(grid.misjudged(fit.flags), 0);
}

}  // namespace
}  // namespace tilefit::testing
