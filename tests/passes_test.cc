// Each pass of the review on each backend, held to a plain reference; and the simulated device, in
// every order of its threads, held to the CPU.
#include <cmath>

#include <gtest/gtest.h>

#include "tests/support/backends.h"
#include "tests/support/plain_review.h"
#include "tests/support/scenes.h"

namespace tilefit::testing {
namespace {

constexpr int kSide = 72;

/// Hills with normal noise, and spikes that are no witnesses of one another.
std::vector<double> spiky_hills(bool with_island, double spikes = 1) {
  Random random(3);
  std::vector<double> values;
  for (int row = 0; row < kSide; ++row) {
    for (int column = 0; column < kSide; ++column) {
      double errors = random.normal();
      if (with_island && row >= 30 && row < 34 && column >= 38 && column < 42) {
        errors += 60;
      } else if (row % 8 == 3 && column % 8 == 3) {
        errors += spikes * random.sign() * random.uniform(12, 40);
      }
      values.push_back(hills(row, column) + 0.01 * errors);
    }
  }
  return values;
}

TILEFIT_ON_EACH_BACKEND(Passes);

TEST_P(Passes, LinksAndPiecesFindTheReferencesFaults) {
  const std::vector<double> values = spiky_hills(true);
  const PlainReview plain(values, kSide);
  std::vector<Reason> reasons(values.size());
  engine().fit(GridView{values.data(), {kSide, kSide}}, {}, {.reasons = reasons});
  for (int i = 0; i < kSide * kSide; ++i) {
    if (!plain.is_inner(i)) continue;
    const Reason fault = plain.piece_sizes[i] > 2 ? Reason::island : Reason::spike;
    EXPECT_EQ(reasons[i], plain.faults[i] ? fault : Reason::none) << i;
  }
  EXPECT_EQ(std::ranges::count(plain.faults, true), 25 + 16);
}

TEST_P(Passes, HearingsAndRepairsAreTheReferences) {
  const std::vector<double> values = spiky_hills(false);
  const PlainReview plain(values, kSide);
  std::vector<double> scores(values.size());
  std::vector<double> cleaned(values.size());
  engine().fit(GridView{values.data(), {kSide, kSide}}, {}, {.cleaned = cleaned, .scores = scores});
  int repairs = 0;
  int others = 0;
  for (int i = 0; i < kSide * kSide; ++i) {
    if (!plain.is_inner(i)) continue;
    const PlainReview::Hearing hearing = plain.hear(i);
    // A surprise at the very limit of a spread may count in one of them only.
    ASSERT_NEAR(scores[i], hearing.score, 0.02 + 0.08 * hearing.score) << i;
    if (cleaned[i] == values[i]) continue;
    ++repairs;
    ASSERT_TRUE(plain.faults[i]) << i;
    const double error = std::abs(cleaned[i] - hearing.repair);
    ASSERT_LE(error, 0.01) << i;
    others += error > 5e-4 ? 1 : 0;
  }
  // The kernels hear a plain spike only once, when noise may have cut one of its witnesses off.
  EXPECT_LE(others, 3);
  EXPECT_EQ(repairs, 25);
}

// The residuals of least squares are at right angles to every term.
TEST_P(Passes, TilesAreLeastSquaresAndTheCheckKeepsWhatIsWithinDelta) {
  const std::vector<double> values = spiky_hills(false, 0);
  const Fitted fit(engine(), GridView{values.data(), {kSide, kSide}}, {.full_precision = true});
  ASSERT_GT(fit.report.patches, 1);
  for (std::int64_t p = 0; p < fit.report.patches; ++p) {
    const Patch patch = fit.model.patch(p);
    std::array<double, 16> products = {};
    for (int i = 0; i < kSide * kSide; ++i) {
      const auto [row, column] = std::div(i, kSide);
      const double y = (row - patch.centre[0]) / patch.half_width[0];
      const double x = (column - patch.centre[1]) / patch.half_width[1];
      if (std::max(std::abs(y), std::abs(x)) > 1 + 1e-9) continue;
      ASSERT_EQ(fit.flags[i] == Flag::kept, std::abs(values[i] - fit.fitted[i]) <= patch.delta);
      for (int a = 0; a <= 3; ++a) {
        for (int b = 0; a + b <= 3; ++b)
          products[4 * a + b] += (values[i] - fit.fitted[i]) * std::pow(y, a) * std::pow(x, b);
      }
    }
    for (const double product : products) EXPECT_NEAR(product, 0, 1e-6) << p;
  }
}

TEST(SimulatedReview, EveryOrderOfThreadsGivesTheFlagsOfTheCpu) {
  const auto change = [](Sample& sample, Random& /*random*/) {
    if (sample.across > 9) sample.truth += 8;
    if (sample.radius < 3) sample.error = 100;
    if (sample.along < 0.1) sample.reads = -9999;
  };
  for (const Layout& layout : {Layout{{1000}}, Layout{{1000}, true}, Layout{{48, 48}},
                               Layout{{12, 12, 24}}, Layout{{40, 40}, true}}) {
    const Scene scene(layout, change);
    Engine cpu = cpu_engine();
    const auto expected = scene.fit(cpu);
    ASSERT_GT(expected->report.faulty, 10);
    for (const sim::Order order : {sim::Order::forward, sim::Order::reverse, sim::Order::random}) {
      sim::settings() = {.order = order};
      Engine gpu = simulated_engine();
      const auto found = scene.fit(gpu);
      EXPECT_EQ(found->report.backend, "cuda");
      EXPECT_EQ(found->flags, expected->flags) << ::testing::PrintToString(layout);
    }
  }
}

}  // namespace
}  // namespace tilefit::testing
