// With no options, faults are told from the field: in each number of variables, and on each
// backend.
#include <cmath>

#include <gmock/gmock.h>

#include "tests/support/backends.h"
#include "tests/support/scenes.h"

namespace tilefit::testing {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;

void expect_right(const Scene& scene, const Fitted& fit) {
  const Marks marks = scene.mark(fit);
  EXPECT_LE(marks.good_flagged, 0.001);
  EXPECT_GE(marks.good_kept, 0.9);
  EXPECT_LE(marks.faults_missed, 0.04);
  EXPECT_LE(marks.worst_repair, 12);
}

void leave_as_it_is(Sample& /*sample*/, Random& /*random*/) {}

/// A spike on the step itself could be either side's.
void add_cliff(Sample& sample, Random& /*random*/) {
  if (sample.across > 0) sample.truth += 8;
  if (std::abs(sample.across) < 2) sample.error = 0;
}

void fix_at(Sample& sample, double value) {
  sample.reads = value;
  sample.counts = false;
}

class Review : public ::testing::TestWithParam<Layout> {
 protected:
  /// The one of four values that suits this number of variables.
  static double by_dims(std::array<double, 4> values) {
    return values[GetParam().shape.size() - 1];
  }

  std::unique_ptr<Fitted> check(const Scene& scene, const Options& options = {}) {
    std::unique_ptr<Fitted> fit = scene.fit(engine_, options);
    expect_right(scene, *fit);
    return fit;
  }

 private:
  Engine engine_ = cpu_engine();
};

INSTANTIATE_TEST_SUITE_P(, Review,
                         ::testing::Values(Layout{{4000}}, Layout{{128, 128}}, Layout{{20, 20, 56}},
                                           Layout{{8, 8, 8, 48}}, Layout{{4000}, true},
                                           Layout{{110, 110}, true}, Layout{{14, 14, 56}, true}),
                         ::testing::PrintToStringParamName());

TEST_P(Review, EvenNoiseHasOneDelta) {
  const auto fit = check(Scene(GetParam(), leave_as_it_is));
  EXPECT_EQ(fit->report.least_delta, fit->report.greatest_delta);
  EXPECT_NEAR(fit->report.delta, 4.5 * 0.05, 0.06);
}

TEST_P(Review, AFieldWithNoFaultsIsLeftAlone) {
  const Scene scene(GetParam(), [](Sample& sample, Random&) { sample.error = 0; });
  EXPECT_LE(check(scene)->report.faulty, 1);  // 7 in a million are beyond delta
}

TEST_P(Review, BothSidesOfAStepAreKept) { check(Scene(GetParam(), add_cliff)); }

TEST_P(Review, BothSidesOfAGapAreKept) {
  check(Scene(GetParam(), [](Sample& sample, Random&) {
    if (sample.across > 0) sample.truth -= 6;
    if (std::abs(sample.across) < by_dims({40, 3, 2, 1})) fix_at(sample, std::nan(""));
  }));
}

TEST_P(Review, ASmoothPeakIsReal) {
  check(Scene(GetParam(), [](Sample& sample, Random&) {
    const double peak = 20 * std::exp(-sample.radius * sample.radius / 9);
    sample.truth += peak;
    if (peak > 0.01) sample.error = 0;
  }));
}

TEST_P(Review, DeltaFollowsTheNoise) {
  const Scene scene(GetParam(), [](Sample& sample, Random&) {
    sample.sigma = 0.02 * std::pow(20, sample.along);
  });
  const auto fit = check(scene);
  // A volume of this size has only a few patches along its length.
  EXPECT_GT(fit->report.greatest_delta, by_dims({4, 4, 1, 1}) * fit->report.least_delta);
}

TEST_P(Review, FaultsOnOneSideDoNotInflateDelta) {
  const Scene scene(GetParam(), [](Sample& sample, Random& random) {
    sample.error = random.chance(by_dims({0.04, 0.15, 0.15, 0.15})) ? random.uniform(20, 50) : 0;
  });
  EXPECT_LE(check(scene)->report.delta, 6 * 0.05);
}

TEST_P(Review, ALoggersStepsAreNoFaults) {
  const Scene scene(GetParam(), [](Sample& sample, Random&) {
    sample.sigma = 0.12;
    sample.truth = 11 + sample.truth / 4;
    sample.reads = 0.4 * std::round((sample.truth + sample.sigma * sample.error) / 0.4);
  });
  EXPECT_GE(check(scene)->report.least_delta, 0.2);
}

TEST_P(Review, ZerosThatTheFieldRunsIntoAreReal) {
  const Scene scene(GetParam(), [](Sample& sample, Random&) {
    sample.truth = std::max(0.0, 0.05 * sample.across);
    sample.error = std::abs(sample.error);
    if (sample.truth == 0 && sample.error == 0) sample.reads = 0;
  });
  EXPECT_EQ(scene.count_fixed(*check(scene), Flag::faulty), 0);
}

TEST_P(Review, ALargeStuckAreaIsNeitherKeptNorReplaced) {
  const Scene scene(GetParam(), [](Sample& sample, Random&) {
    if (sample.along > 0.4) fix_at(sample, 122.15);
  });
  const auto fit = check(scene);
  EXPECT_EQ(scene.count_fixed(*fit, Flag::kept), 0);
  EXPECT_EQ(scene.count_fixed(*fit, Flag::faulty), 0);
  EXPECT_THAT(fit->report.warnings, Contains(HasSubstr("--nodata 122.15")));

  const auto declared = check(scene, {.nodata = {-1, 122.15}});
  EXPECT_EQ(declared->report.missing, scene.count_fixed(*fit, Flag::unjudged));
}

TEST_P(Review, ASmallStuckAreaIsRepaired) {
  const Scene scene(GetParam(), [](Sample& sample, Random&) {
    if (sample.radius >= by_dims({10, 7, 3, 1.8})) return;
    sample.reads = 0;
    sample.error = -sample.truth / sample.sigma;
  });
  const auto fit = check(scene);
  EXPECT_EQ(scene.count_fixed(*fit, Flag::kept) + scene.count_fixed(*fit, Flag::unjudged), 0);
}

TEST_P(Review, AShiftedIslandIsFaultyUnlessItIsTooLarge) {
  const double radius = by_dims({15, 10, 3.5, 2});
  const Scene island(GetParam(), [&](Sample& sample, Random&) {
    if (sample.radius < radius) sample.error = 100;
  });
  check(island);
  const Scene mesa(GetParam(), [&](Sample& sample, Random&) {
    if (sample.radius < radius) sample.truth += 5;
    if (sample.radius < radius + 3) sample.error = 0;
  });
  check(mesa, {.largest_fault = 10});
}

TEST(Verdicts, PairsOfSpikesInASeriesAreFaulty) {
  Engine engine = cpu_engine();
  Scene scene({{3000}}, [](Sample& sample, Random&) { sample.error = 0; });
  Random random(2);
  for (std::size_t i = 50; i < 2950; i += i % 2 == 0 ? 1 : 59) {
    scene.samples[i].error = random.sign() * random.uniform(20, 50);
    scene.values[i] += 0.05 * scene.samples[i].error;
  }
  expect_right(scene, *scene.fit(engine));
}

TEST(Verdicts, ASpikeBesideAStepDoesNotCondemnTheReadingsBetween) {
  Engine engine = cpu_engine();
  for (std::uint64_t seed = 0; seed < 12; ++seed) {
    const auto change = [](Sample& sample, Random& random) {
      const double place = std::fmod(std::round(2000 * sample.along), 260);
      sample.truth = place < 130 ? 5 : 11;
      const bool spike = place == 127 || place == 131 || place == 1 || random.chance(0.03);
      sample.error = spike ? random.sign() * random.uniform(20, 50) : 0;
      sample.counts = !spike || (std::fmod(place + 3, 130) > 6);
    };
    const Scene scene({{2000}}, change, seed);
    const Marks marks = scene.mark(*scene.fit(engine));
    EXPECT_LE(marks.good_flagged, 0.001) << seed;
    EXPECT_LE(marks.worst_repair, 12) << seed;
  }
}

TEST(Verdicts, FewWildReadingsAfterAStuckRunAgreeByChance) {
  Engine engine = cpu_engine();
  const auto restart = [](Sample& sample, Random& random) {
    const double place = std::fmod(std::round(8000 * sample.along), 237);
    sample.error = place >= 200 && place < 207 ? random.uniform(20, 100) : 0;
    if (place >= 100 && place < 200) fix_at(sample, 122.15);
  };
  for (const bool scattered : {false, true}) {
    double wild = 0;
    double kept = 0;
    for (std::uint64_t seed = 0; seed < 8; ++seed) {
      const Scene scene({{8000}, scattered}, restart, seed);
      const auto fit = scene.fit(engine);
      EXPECT_LE(scene.mark(*fit).good_flagged, 0.001);
      for (std::size_t i = 0; i < scene.samples.size(); ++i) {
        wild += scene.samples[i].error != 0 ? 1 : 0;
        kept += scene.samples[i].error != 0 && fit->flags[i] == Flag::kept ? 1 : 0;
      }
    }
    EXPECT_LE(kept / wild, 0.1) << scattered;
  }
}

TEST(Verdicts, NearlyHalfOfTheReadingsMayBeSpikes) {
  Engine engine = cpu_engine();
  const Grid grid(128, 128, hills, 0.01, 0.45);
  for (const Options& options : {Options{}, Options{.delta = 0.015}, Options{.strict = true}})
    EXPECT_LE(grid.misjudged(Fitted(engine, grid.view(), options).flags), 16);
}

TEST(Verdicts, AnIslandIsSeenAcrossTheBordersOfBlocks) {
  Engine engine = cpu_engine(2);
  Grid grid(512, 512, hills, 0.01);
  for (std::int64_t row = 244; row < 268; ++row) {
    for (std::int64_t column = 244; column < 268; ++column) {
      grid.at(row, column) += 1;
      grid.faulty[row * 512 + column] = true;
    }
  }
  EXPECT_LE(grid.misjudged(Fitted(engine, grid.view(), {}).flags), 26);
}

// Each reaches a little way into a block, and well beyond the halo that the block gets at first.
TEST(Verdicts, ATongueOfAnotherBlockIsJudgedWithItsBody) {
  Engine engine = cpu_engine(2);
  for (const std::int64_t depth : {1, 5, 20}) {
    Grid grid(512, 512, hills, 0.01);
    const auto raise = [&](std::int64_t top, std::int64_t rows, std::int64_t left,
                           std::int64_t stop, bool is_fault) {
      for (std::int64_t i = 0; i < rows * (stop - left); ++i) {
        const std::int64_t at = (top + i / (stop - left)) * 512 + left + i % (stop - left);
        grid.values[at] += 1;
        grid.faulty[at] = is_fault;
      }
    };
    raise(40, 20, 256 - depth, 280, true);
    raise(150, 12, 256 - depth, 270, false);
    raise(130, 60, 270, 330, false);
    const Fitted fit(engine, grid.view(), {});
    std::int64_t wrong = 0;
    for (std::size_t i = 0; i < grid.faulty.size(); ++i)
      wrong += (fit.flags[i] == Flag::faulty) != grid.faulty[i] ? 1 : 0;
    EXPECT_LE(wrong, 8) << depth;
  }
}

TEST(Verdicts, TheLastCoordinateOfPointsMayNumberTheirSeries) {
  std::vector<double> times;
  std::vector<double> series;
  std::vector<double> values;
  for (int i = 0; i < 600; ++i) {
    times.push_back(i);
    series.push_back(i % 2);
    values.push_back((i % 2 == 0 ? 0.5 * i : 900 - i) + (i == 301 ? 40 : 0));
  }
  const PointsView points{600, {{times.data()}, {series.data()}}, {values.data()}};
  Engine engine = cpu_engine();
  const Fitted fit(engine, points, {.delta = 0.01, .each = {1}});
  EXPECT_EQ(fit.report.kept, 599);
  EXPECT_NEAR(fit.cleaned[301], 599, 0.01);
  EXPECT_THROW(engine.fit(points, {.each = {0}}), InvalidArgument);
  for (const double number : {-1.0, 0.5, 3.0, 1e9}) {
    series[7] = number;
    EXPECT_THROW(engine.fit(points, {.each = {1}}), InvalidArgument) << number;
  }
}

TEST(Verdicts, EachSliceHasItsOwnDelta) {
  Engine engine = cpu_engine();
  Random random(1);
  const std::array<double, 3> sigmas = {0.01, 1, 100};
  std::vector<double> values;
  for (const double sigma : sigmas) {
    for (int i = 0; i < 1600; ++i)
      values.push_back(sigma * (random.normal() + (i == 820 ? 30 : 0)));
  }
  std::vector<double> deltas(values.size());
  const Report report =
      engine.fit(GridView{values.data(), {3, 40, 40}}, {.each = {0}}, {.deltas = deltas}).report;
  EXPECT_EQ(report.faulty, 3);
  for (std::size_t i = 0; i < values.size(); ++i) ASSERT_NEAR(deltas[i] / sigmas[i / 1600], 4.5, 1);
  EXPECT_EQ(report.least_delta, deltas.front());
  EXPECT_EQ(report.delta, deltas[2400]);
  EXPECT_EQ(report.greatest_delta, deltas.back());
}

TEST(Verdicts, StrictKeepsThePapersRule) {
  Engine engine = cpu_engine();
  const Scene scene({{96, 96}}, add_cliff);
  const auto fit = scene.fit(engine, {.strict = true});
  EXPECT_FALSE(fit->model.info().reviewed);
  EXPECT_EQ(fit->report.least_delta, fit->report.greatest_delta);
  EXPECT_GT(scene.mark(*fit).good_flagged, 0.005);
}

TEST(Verdicts, NoModeRepairsFromTheWrongSideOfAStep) {
  Engine engine = cpu_engine();
  const Scene scene({{96, 96}}, add_cliff);
  for (const Options& options : {Options{.strict = true}, Options{.tiling = Tiling::fixed({16})}})
    EXPECT_LE(scene.mark(*scene.fit(engine, options)).worst_repair, 12);
}

TEST(Verdicts, AnEmptyTileIsNoFailure) {
  Engine engine = cpu_engine();
  const Scene scene({{64, 64}}, [](Sample& sample, Random&) {
    if (sample.along >= 0.5) fix_at(sample, std::nan(""));
  });
  const auto fit = scene.fit(engine, {.tiling = Tiling::fixed({16})});
  EXPECT_EQ(fit->report.unfitted_patches, 0);
  EXPECT_TRUE(fit->report.warnings.empty());
}

TILEFIT_ON_EACH_BACKEND(ReviewedFit);

TEST_P(ReviewedFit, TellsSpikesFromAStepAndAStuckArea) {
  for (const Layout& layout : {Layout{{1000}}, Layout{{48, 48}}, Layout{{40, 40}, true}}) {
    SCOPED_TRACE(::testing::PrintToString(layout));
    const Scene scene(layout, [](Sample& sample, Random& random) {
      add_cliff(sample, random);
      if (sample.along < 0.15) fix_at(sample, -9999);
    });
    const auto fit = scene.fit(engine());
    expect_right(scene, *fit);
    EXPECT_EQ(scene.count_fixed(*fit, Flag::kept), 0);
  }
}

}  // namespace
}  // namespace tilefit::testing
