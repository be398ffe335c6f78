// Real events that look like faults, faults that look like the field, and the options that tell the
// review what it cannot see.
#include <cmath>
#include <numeric>

#include <gmock/gmock.h>

#include "tests/support/backends.h"
#include "tests/support/scenes.h"

namespace tilefit::testing {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;

using Change = std::function<void(Sample&, Random&)>;

const std::vector<Layout>& series_layouts() {
  static const std::vector<Layout> layouts = {{{4000}}, {{4000}, true}};
  return layouts;
}

const std::vector<Layout>& all_layouts() {
  static const std::vector<Layout> layouts = {
      {{4000}}, {{4000}, true}, {{96, 96}}, {{16, 16, 40}}, {{80, 80}, true}};
  return layouts;
}

/// Fits three seeds of each layout.
void for_scenes(const std::vector<Layout>& layouts, const Change& change, const Options& options,
                const std::function<void(const Scene&, const Fitted&)>& expect) {
  Engine engine = cpu_engine();
  for (const Layout& layout : layouts) {
    for (std::uint64_t seed = 1; seed <= 3; ++seed) {
      SCOPED_TRACE(::testing::PrintToString(layout) + ", seed " + std::to_string(seed));
      const Scene scene(layout, change, seed);
      expect(scene, *scene.fit(engine, options));
    }
  }
}

void expect_only_faults_replaced(const Scene& scene, const Fitted& fit) {
  const Marks marks = scene.mark(fit);
  EXPECT_LE(marks.good_flagged, 0.002);
  EXPECT_LE(marks.faults_missed, 0.05);
}

void make_rain(Sample& sample, Random& random) {
  const double wet = random.chance(0.4) ? 4 * std::pow(random.normal(), 2) : 0;
  sample.reads = sample.truth = std::round(10 * wet) / 10;
  sample.error = 0;
}

TEST(Events, RainStaysUnlessAThresholdIsGiven) {
  for_scenes(all_layouts(), make_rain, {}, [](const Scene& scene, const Fitted& fit) {
    const auto sum = [](const auto& values) { return std::reduce(values.begin(), values.end()); };
    EXPECT_GE(sum(fit.cleaned), 0.95 * sum(scene.values));
    EXPECT_GE(std::ranges::min(fit.cleaned), 0);
  });
  for_scenes(series_layouts(), make_rain, {}, [](const Scene&, const Fitted& fit) {
    EXPECT_THAT(fit.report.warnings, Contains(HasSubstr("--threshold")));
  });
  for_scenes(series_layouts(), make_rain, {.threshold = 5},
             [](const Scene&, const Fitted& fit) { EXPECT_GT(fit.report.faulty, 30); });
}

TEST(Events, APlainFaultInRainIsFound) {
  const auto change = [](Sample& sample, Random& random) {
    make_rain(sample, random);
    if (random.chance(0.002)) sample.reads = sample.error = random.uniform(2000, 6000);
  };
  for_scenes({{{4000}}, {{4000}, true}, {{96, 96}}, {{16, 16, 40}}}, change, {},
             expect_only_faults_replaced);
}

TEST(Events, ASuddenRiseWithALongTailIsReal) {
  const auto change = [](Sample& sample, Random&) {
    const double since = std::fmod(4000 * sample.along, 300);
    sample.truth += 5 * std::exp(-since / 6);
    if (since < 30 || since > 295) sample.error = 0;
  };
  for_scenes(series_layouts(), change, {}, expect_only_faults_replaced);
}

TEST(Events, TheUsualLevelBetweenTwoSurgesIsReal) {
  const auto change = [](Sample& sample, Random&) {
    const double at = std::fmod(4000 * sample.along, 300) - 100;
    sample.truth =
        at < 0 ? std::max(0.0, 1.5 + at / 8) : (at < 40 ? 0 : 1.5 * std::exp((40 - at) / 6));
    sample.error = 0;
    sample.counts = at >= 0 && at < 40;
  };
  for_scenes(series_layouts(), change, {}, expect_only_faults_replaced);
}

TEST(Events, AReadingWithinAFrontIsReal) {
  const auto change = [](Sample& sample, Random&) {
    sample.truth += 6 * std::tanh(sample.across * 0.8);
    if (std::abs(sample.across) < 6) sample.error = 0;
  };
  for_scenes(all_layouts(), change, {}, expect_only_faults_replaced);
}

TEST(Events, ALayerThatComesAndGoesIsReal) {
  const auto change = [](Sample& sample, Random&) {
    if (sample.along > 0.65) sample.error = 0;
    if (sample.along > 0.85) sample.truth -= 3 * std::max(0.0, std::sin(sample.across / 6));
  };
  for_scenes({{{600, 10}}}, change, {}, expect_only_faults_replaced);
}

TEST(Events, AnOddMajorityOverwritesNoUsualReading) {
  const auto change = [](Sample& sample, Random& random) {
    sample.error = std::abs(sample.along - 0.5) < 0.1 && random.chance(0.75) ? 3000 : 0;
  };
  for_scenes(all_layouts(), change, {}, [](const Scene& scene, const Fitted& fit) {
    for (std::size_t i = 0; i < scene.values.size(); ++i)
      ASSERT_FALSE(scene.samples[i].error == 0 && fit.cleaned[i] > 100) << i;
  });
}

TEST(Events, ADeadRowGoesOnBeyondGaps) {
  constexpr std::int64_t kSide = 96;
  Grid grid(kSide, kSide, hills, 0.008);
  for (std::int64_t column = 0; column < kSide; ++column) {
    grid.at(40, column) = 3;
    for (std::int64_t row = 37; row < 44 && column > 48 && column % 6 < 3; ++row)
      grid.at(row, column) = std::nan("");
  }
  Engine engine = cpu_engine();
  const Fitted fit(engine, grid.view(), {});
  for (std::int64_t column = 0; column < kSide; ++column)
    EXPECT_EQ(fit.flags[40 * kSide + column],
              std::isnan(grid.at(40, column)) ? Flag::missing : Flag::faulty)
        << column;
}

TEST(Events, NoPointCrossesACliff) {
  const auto change = [](Sample& sample, Random&) {
    sample.truth += sample.across > 0 ? 8 : 0;
    if (std::abs(sample.across) < 4) sample.error = 0;
  };
  Engine engine = cpu_engine();
  // In so small an input, half of the probes lie across the cliff.
  for (std::uint64_t seed = 1; seed <= 40; ++seed) {
    const Scene scene({{40, 40}, true}, change, seed);
    EXPECT_LE(scene.mark(*scene.fit(engine)).worst_repair, 12) << seed;
  }
}

TEST(Events, WhatHolesOutlineIsNoIsland) {
  const auto change = [](Sample& sample, Random&) {
    if (sample.radius < 12) sample.truth -= 5;
    if (std::abs(sample.radius - 12) < 1.5) sample.reads = 0;
    sample.counts = !sample.reads;
    sample.error = 0;
  };
  for_scenes({{{96, 96}}}, change, {}, expect_only_faults_replaced);
}

TEST(Events, ATinyCorrectionDoesNotHideALoggersSteps) {
  const auto change = [](Sample& sample, Random& random) {
    sample.truth = 15 - 2 * sample.along;
    sample.reads = 0.03 * std::round((sample.truth + 0.008 * random.normal()) / 0.03) +
                   0.0011 * std::round(1.5 * std::sin(300 * sample.along) + 0.3 * random.normal());
    sample.error = 0;
  };
  for_scenes(series_layouts(), change, {}, expect_only_faults_replaced);
}

TEST(Events, AFrozenSensorIsNeverKept) {
  const auto change = [](Sample& sample, Random&) {
    sample.truth = 20;
    if (std::abs(sample.along - 0.5) > 0.05) return;
    sample.reads = 20.01;
    sample.error = 0;
  };
  for_scenes(all_layouts(), change, {}, [](const Scene& scene, const Fitted& fit) {
    EXPECT_LE(scene.count_fixed(fit, Flag::kept), scene.count_fixed(fit, Flag::unjudged) / 20);
  });
}

TEST(Events, NightsThatAreLeftOutDoNotHideSpikes) {
  const auto change = [](Sample& sample, Random&) {
    const double hour = std::fmod(std::round(4000 * sample.along), 96);
    sample.truth = 2 * std::pow(std::cos((hour - 48) / 17), 2);
    if (std::abs(hour - 48) >= 26) sample.reads = std::nan("");
    sample.counts = std::abs(hour - 48) < 23;
  };
  for_scenes({{{4000}}}, change, {}, expect_only_faults_replaced);
}

TEST(Events, ACrowdOfSpikesInOnePlaceIsFound) {
  const auto change = [](Sample& sample, Random& random) {
    const bool is_spike = sample.radius < 20 && random.chance(0.3);
    sample.error = is_spike ? random.sign() * random.uniform(60, 600) : 0;
  };
  for_scenes({{{128, 128}}, {{110, 110}, true}}, change, {}, expect_only_faults_replaced);
  Engine engine = cpu_engine();
  for (std::uint64_t seed = 1; seed <= 20; ++seed) {
    const Scene scene({{128, 128}}, change, seed);
    EXPECT_LE(scene.mark(*scene.fit(engine)).worst_repair, 12) << seed;
  }
}

TEST(Limits, AnInvalidReadingIsFaultyAndNoRepairLeavesTheRange) {
  const auto change = [](Sample& sample, Random& random) {
    if (std::abs(sample.along - 0.5) < 0.1 && random.chance(0.75)) sample.error = 3000;
  };
  const Options options{.valid = {{-std::numeric_limits<double>::infinity(), 23}}};
  for_scenes(all_layouts(), change, options, [](const Scene& scene, const Fitted& fit) {
    for (std::size_t i = 0; i < scene.values.size(); ++i) {
      ASSERT_TRUE(scene.values[i] <= 23 || fit.flags[i] == Flag::faulty) << i;
      ASSERT_FALSE(fit.cleaned[i] > 23) << i;
    }
  });
}

TEST(Limits, OnlyTheGivenSideIsFaulty) {
  const auto change = [](Sample& sample, Random&) { sample.counts = sample.error >= 0; };
  for_scenes(all_layouts(), change, {.side = Side::high},
             [](const Scene& scene, const Fitted& fit) {
               EXPECT_LE(scene.mark(fit).faults_missed, 0.15);  // the low ones stay, and hide a few
               for (std::size_t i = 0; i < scene.values.size(); ++i)
                 ASSERT_TRUE(scene.samples[i].counts || fit.flags[i] != Flag::faulty) << i;
             });
}

TEST(Limits, WrongOnesAreRefused) {
  Engine engine = cpu_engine();
  const Grid grid(32, 32, hills, 0.01);
  for (const Options& options : {Options{.threshold = 0}, Options{.valid = {{2, 1}}},
                                 Options{.strict = true, .side = Side::low}})
    EXPECT_THROW(engine.fit(grid.view(), options), InvalidArgument);
}

TEST(Summary, SaysWhatCleaningDidAndFloatsAreTheSameValues) {
  Engine engine = cpu_engine();
  const Grid grid(64, 80, hills, 0.01, 0.03);
  const Fitted fit(engine, grid.view(), {});
  std::vector<float> cleaned(grid.values.size());
  engine.fit(grid.view(), {}, {.cleaned_float = cleaned});
  double largest = 0;
  double sum = 0;
  for (std::size_t i = 0; i < cleaned.size(); ++i) {
    ASSERT_EQ(cleaned[i], static_cast<float>(fit.cleaned[i]));
    largest = std::max(largest, std::abs(fit.cleaned[i] - grid.values[i]));
    sum += fit.cleaned[i] - grid.values[i];
  }
  EXPECT_DOUBLE_EQ(fit.report.largest_change, largest);
  EXPECT_NEAR(fit.report.mean_shift, sum / static_cast<double>(cleaned.size()), 1e-12);
}

TEST(Summary, SaysWhenThereIsTooLittleToJudge) {
  const std::vector<double> values = {20, 20, 99, 20, 20, 20};
  const Report report = cpu_engine().fit(GridView{values.data(), {6}}, {}).report;
  EXPECT_THAT(report.warnings, Contains(HasSubstr("too few to judge")));
}

}  // namespace
}  // namespace tilefit::testing
