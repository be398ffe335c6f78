// The cascade against a known truth.
#include "tests/support/backends.h"

namespace tilefit::testing {
namespace {

TILEFIT_ON_EACH_BACKEND(Recovery);

void expect_recovered(const Score& score) {
  EXPECT_GE(score.recovered, 0.999);
  EXPECT_LE(score.honest_flagged, 0.001);
  EXPECT_LE(score.faults_missed, 0.001);
}

TEST_P(Recovery, EveryFaultAtATenth) {
  for (const Fault fault : kFaults) {
    SCOPED_TRACE(name(fault));
    expect_recovered(fit({.fault = fault, .share = 0.1, .tiles = tiles(1000, 64)}));
  }
}

TEST_P(Recovery, EveryFaultAtThreeTenths) {
  for (const Fault fault : kFaults) {
    SCOPED_TRACE(name(fault));
    expect_recovered(fit({.fault = fault, .share = 0.3, .tiles = tiles(1000, 64)}));
  }
}

TEST_P(Recovery, EveryFaultAtFourTenths) {
  for (const Fault fault : kFaults) {
    SCOPED_TRACE(name(fault));
    const Score score = fit({.fault = fault, .share = 0.4, .tiles = tiles(200, 64)});
    EXPECT_GE(score.recovered, 0.95);
    EXPECT_LE(score.faults_missed, 0.05);
  }
}

TEST_P(Recovery, OtherDegreesAndSizes) {
  const std::pair<int, int> shapes[] = {{0, 5},  {1, 9},  {2, 13}, {3, 33},
                                        {4, 20}, {5, 24}, {10, 40}};
  for (const auto& [degree, side] : shapes) {
    for (const Fault fault : {Fault::spikes, Fault::wild}) {
      SCOPED_TRACE(::testing::Message() << name(fault) << ", degree " << degree);
      expect_recovered(
          fit({.fault = fault, .tiles = tiles(37, 1), .side = side, .degree = degree}));
    }
  }
}

TEST_P(Recovery, OneToFourDimensions) {
  const Spec specs[] = {{.side = 200, .dims = 1, .degree = 4},
                        {.side = 1000, .dims = 1, .degree = 20},
                        {.side = 8, .dims = 3, .degree = 3},
                        {.side = 5, .dims = 4, .degree = 2}};
  for (Spec spec : specs) {
    SCOPED_TRACE(::testing::Message() << spec.dims << " dimensions, degree " << spec.degree);
    spec.tiles = tiles(19, 2);
    expect_recovered(fit(spec));
    spec.scattered = true;
    spec.noise = Noise::gaussian;
    expect_recovered(fit(spec));
  }
}

TEST_P(Recovery, ScatteredMissingAndDouble) {
  for (const Fault fault : {Fault::spikes, Fault::patch}) {
    SCOPED_TRACE(name(fault));
    expect_recovered(fit({.fault = fault, .tiles = tiles(100, 4), .missing = 0.1}));
    expect_recovered(
        fit({.fault = fault, .tiles = tiles(100, 4), .is_double = true, .delta = 1e-7}));
    EXPECT_GE(fit({.fault = fault, .tiles = tiles(100, 4), .scattered = true}).recovered, 0.99);
  }
}

TEST_P(Recovery, AMinorityWhenItIsAllowed) {
  const Spec spec{.fault = Fault::wild,
                  .share = 0.6,
                  .noise = Noise::gaussian,
                  .tiles = tiles(40, 2),
                  .degree = 1};
  expect_recovered(fit(spec, [](Options& options) { options.inliers = 0.3; }));
  const Workload work(spec);
  for (const TileFit& tile : work.solve(engine(), work.options()).result.tiles)
    EXPECT_EQ(tile.status, Status::no_agreement);
}

TEST_P(Recovery, ASampleJudgesEveryReading) {
  const Spec spec{.noise = Noise::gaussian, .tiles = tiles(50, 2), .side = 32};
  expect_recovered(fit(spec, [](Options& options) { options.sample = 300; }));
}

TEST_P(Recovery, AutomaticDegreeIsTheTrueOne) {
  for (int degree = 0; degree <= 6; ++degree) {
    const Workload work({.tiles = tiles(300, 1), .degree = degree});
    const BatchResult result = engine().fit_batch(work.batch(), {.delta = 0.01, .degree = {}});
    const auto right = std::count_if(result.tiles.begin(), result.tiles.end(),
                                     [&](const TileFit& tile) { return tile.degree == degree; });
    EXPECT_GE(100 * right, 99 * work.spec.tiles) << "degree " << degree;
  }
}

TEST_P(Recovery, AutomaticDeltaKeepsTheHonestReadings) {
  for (const Noise noise : {Noise::uniform, Noise::gaussian}) {
    const Workload work({.noise = noise, .tiles = tiles(200, 8)});
    const Solution solution = work.solve(engine(), {});
    EXPECT_GT(solution.result.report.delta, 0.008);
    EXPECT_LT(solution.result.report.delta, 0.03);
    const Score score = work.score(solution);
    EXPECT_LE(score.honest_flagged, 0.001);
    EXPECT_EQ(score.faults_missed, 0);
  }
}

}  // namespace
}  // namespace tilefit::testing
