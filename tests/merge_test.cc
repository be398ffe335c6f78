// One model from the sites' models.
#include <cmath>

#include <gmock/gmock.h>

#include "tests/support/backends.h"
#include "tests/support/grids.h"

namespace tilefit::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

double quartic(double row, double column) {
  const double x = row / 64 - 1;
  const double y = column / 64 - 1;
  return x * x * x * x - x * x * y * y + 0.5 * y * y * y - x * y + 0.2;
}

double other(double row, double column) { return quartic(row, column) + 0.3 + row / 400; }

class Merge : public ::testing::Test {
 protected:
  void add_site(double row, double column, double (*field)(double, double),
                std::int64_t side = 32) {
    Grid& grid = grids_.emplace_back(
        side, side, [&](double r, double c) { return field(row + r, column + c); }, 0.0099, 0.1,
        0.01, grids_.size() + 1);
    grid.axes = {{"y", row}, {"x", column}};
    const Fitted fit(engine_, grid.view(), {.delta = 0.01});
    sites_.push_back(model_from(bytes_of(fit.model)));
    flags_.push_back(fit.flags);
  }

  /// The bound must cover every reading that an accepted site kept.
  void expect_true_bound(const MergeResult& merged) const {
    const Model model = model_from(bytes_of(merged.model));
    for (std::size_t site = 0; site < grids_.size(); ++site) {
      if (std::count(merged.outvoted.begin(), merged.outvoted.end(), site) > 0) continue;
      const Grid& grid = grids_[site];
      for (std::int64_t i = 0; i < std::ssize(grid.values); ++i) {
        if (flags_[site][i] != Flag::kept) continue;
        ASSERT_NEAR(model.evaluate(
                        {grid.axes[0].at(i / grid.shape[1]), grid.axes[1].at(i % grid.shape[1])}),
                    grid.values[i], model.info().bound);
      }
    }
    EXPECT_LT(model.info().bound, 0.05);
  }

  Engine engine_ = cpu_engine();
  std::vector<Grid> grids_;
  std::vector<std::vector<Flag>> flags_;
  std::vector<Model> sites_;
};

TEST_F(Merge, ThreeLiarsAmongSixteenAreNamed) {
  for (int site = 0; site < 16; ++site)
    add_site(32 * std::floor(site / 4.0), 32 * (site % 4),
             site == 1 || site == 6 || site == 11 ? other : quartic);
  const MergeResult merged = merge(engine_, sites_, {.degree = 4});
  EXPECT_THAT(merged.outvoted, ElementsAre(1, 6, 11));
  EXPECT_EQ(merged.model.info().counts.patches, 1);
  for (int row = 0; row < 128; ++row) {
    for (int column = 0; column < 128; ++column)
      ASSERT_NEAR(merged.model.evaluate({1.0 * row, 1.0 * column}), quartic(row, column), 0.03);
  }
  expect_true_bound(merged);
}

TEST_F(Merge, SeparateSitesKeepTheirPatches) {
  add_site(0, 0, quartic);
  add_site(0, 32, other);
  const MergeResult merged = merge(engine_, sites_);
  EXPECT_TRUE(merged.outvoted.empty());
  EXPECT_THAT(merged.model.info().grid.shape, ElementsAre(32, 64));
  expect_true_bound(merged);
}

TEST_F(Merge, OverlappingSitesOutvoteALiar) {
  add_site(0, 0, quartic, 48);
  add_site(8, 8, other, 48);
  add_site(16, 0, quartic, 48);
  add_site(0, 16, quartic, 48);
  const MergeResult merged = merge(engine_, sites_);
  EXPECT_THAT(merged.outvoted, ElementsAre(1));
  expect_true_bound(merged);
}

TEST_F(Merge, RefusesWithTheReason) {
  EXPECT_THAT(message_of([&] { merge(engine_, {}); }), HasSubstr("no models"));
  add_site(0, 0, quartic);
  add_site(8, 8, other);
  EXPECT_THAT(message_of([&] { merge(engine_, sites_); }), HasSubstr("no majority"));
  EXPECT_THAT(message_of([&] { merge(engine_, sites_, {.degree = 99}); }), HasSubstr("degree"));
  sites_.back() = engine_.fit(GridView{grids_[0].values.data(), {1024}}, {.delta = 1}).model;
  EXPECT_THAT(message_of([&] { merge(engine_, sites_); }), HasSubstr("2 and 1 dimensions"));
}

}  // namespace
}  // namespace tilefit::testing
