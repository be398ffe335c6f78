// Algorithms 1 and 2: exact answers, or a status that says why there is none.
#include <map>

#include <gmock/gmock.h>

#include "tests/support/backends.h"
#include "tests/support/grids.h"

namespace tilefit::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

TILEFIT_ON_EACH_BACKEND(WelchBerlekamp);

using Triples = std::vector<std::array<double, 3>>;

Decoding decode_triples(Engine& engine, const Triples& rows, int faults, Locator locator) {
  const double* first = rows.front().data();
  return decode(engine, {std::ssize(rows), {{first, 3}, {first + 1, 3}}, {first + 2, 3}},
                {1, faults, locator});
}

void expect_polynomial(const std::vector<Term>& terms,
                       std::map<std::vector<int>, double> expected) {
  for (const Term& term : terms) expected[term.index] -= term.coefficient;
  for (const auto& [index, difference] : expected)
    EXPECT_NEAR(difference, 0, 1e-9) << ::testing::PrintToString(index);
}

TEST_P(WelchBerlekamp, ExampleOneOfThePaper) {
  Triples rows = {{1, 1, 2}, {2, 2, 4}, {6, 1, 7}, {4, 3, 7}, {8, 2, 0}, {9, 1, 10}, {3, 7, 10}};
  const Decoding decoding = decode_triples(engine(), rows, 1, Locator::univariate);
  ASSERT_EQ(decoding.status, Status::fitted);
  expect_polynomial(decoding.polynomial, {{{1, 0}, 1}, {{0, 1}, 1}});
  expect_polynomial(decoding.locator, {{{1}, 1}, {{0}, -8}});
  EXPECT_THAT(decoding.direction, ElementsAre(1, 0));
  EXPECT_THAT(decoding.faults, ElementsAre(4));

  rows[0] = {1, 2, 2};  // as it is printed: a second fault
  EXPECT_EQ(decode_triples(engine(), rows, 1, Locator::univariate).status, Status::no_agreement);
}

TEST_P(WelchBerlekamp, AppendixOfThePaper) {
  const Triples rows = {{1, 2, 2},  {-2, 6, 0}, {2, 2, 4},  {6, 1, 7},   {4, 3, 7},   {9, 1, 10},
                        {3, 7, 10}, {5, 7, 12}, {7, 4, 11}, {10, 3, 13}, {11, 2, 13}, {12, 4, 16}};
  const Decoding in_x = decode_triples(engine(), rows, 2, Locator::univariate);
  const Decoding in_both = decode_triples(engine(), rows, 2, Locator::multivariate);
  for (const Decoding& decoding : {in_x, in_both}) {
    expect_polynomial(decoding.polynomial, {{{1, 0}, 1}, {{0, 1}, 1}});
    EXPECT_THAT(decoding.faults, ElementsAre(0, 1));
  }
  expect_polynomial(in_x.locator, {{{2}, 1}, {{1}, 1}, {{0}, -2}});
  expect_polynomial(in_both.locator, {{{1, 0}, 1}, {{0, 1}, 0.75}, {{0, 0}, -2.5}});
  EXPECT_EQ(decode_triples(engine(), rows, 5, Locator::univariate).status,
            Status::too_few_readings);
}

void without_noise(Options& options) { options.method = Method::wb; }

std::function<void(Options&)> with_levels(int levels, bool exhaustive = false) {
  return [=](Options& options) {
    options.method = Method::wb;
    options.noise_levels = levels;
    options.exhaustive = exhaustive;
  };
}

TEST_P(WelchBerlekamp, DecodesExactReadings) {
  const std::pair<Fault, double> cases[] = {
      {Fault::spikes, 0.25}, {Fault::wild, 0.2}, {Fault::rival, 0.2}, {Fault::edge, 0.2}};
  for (const auto& [fault, share] : cases) {
    EXPECT_EQ(fit({.fault = fault,
                   .share = share,
                   .noise = Noise::none,
                   .tiles = tiles(300, 4),
                   .degree = 2},
                  without_noise)
                  .exact,
              1)
        << name(fault);
  }
}

TEST_P(WelchBerlekamp, DecodesInOneToFourVariables) {
  const Spec specs[] = {{.side = 40, .dims = 1, .degree = 4},
                        {.side = 12, .degree = 2},
                        {.side = 6, .dims = 3, .degree = 2},
                        {.side = 4, .dims = 4, .degree = 1}};
  for (Spec spec : specs) {
    SCOPED_TRACE(spec.dims);
    spec.noise = Noise::none;
    spec.tiles = tiles(20, 2);
    EXPECT_EQ(fit(spec, without_noise).exact, 1);
    spec.missing = 0.05;
    EXPECT_EQ(fit(spec, without_noise).recovered, 1);
    spec.missing = 0;
    spec.scattered = true;
    EXPECT_EQ(fit(spec, without_noise).exact, 1);
  }
}

TEST_P(WelchBerlekamp, TheLocatorInOneVariableWorksOnAGrid) {
  const auto univariate = [](Options& options) {
    options.method = Method::wb;
    options.locator = Locator::univariate;
  };
  EXPECT_EQ(
      fit({.share = 0.05, .noise = Noise::none, .tiles = tiles(100, 3), .degree = 2}, univariate)
          .exact,
      1);
}

TEST_P(WelchBerlekamp, RemovesThreeLevelsOfNoise) {
  for (const int degree : {2, 3}) {
    for (const double share : {0.1, 0.2}) {
      EXPECT_EQ(
          fit({.share = share, .noise = Noise::levels, .tiles = tiles(300, 3), .degree = degree},
              with_levels(3))
              .exact,
          1)
          << "degree " << degree << ", share " << share;
    }
  }
}

TEST_P(WelchBerlekamp, RemovesNoiseFromOtherShapes) {
  const Spec specs[] = {{.degree = 2, .levels = 5},
                        {.degree = 2, .levels = 2},
                        {.side = 100, .dims = 1, .degree = 4},
                        {.side = 7, .dims = 3, .degree = 1},
                        {.degree = 2, .scattered = true}};
  for (Spec spec : specs) {
    spec.noise = Noise::levels;
    spec.tiles = tiles(50, 2);
    EXPECT_EQ(fit(spec, with_levels(spec.levels)).exact, 1)
        << spec.dims << " variables, " << spec.levels << " levels";
  }
}

TEST_P(WelchBerlekamp, TheGuidedSearchAgreesWithTheExhaustiveOne) {
  const Workload work(
      {.share = 0.15, .noise = Noise::levels, .tiles = tiles(100, 3), .side = 10, .degree = 2});
  std::vector<Solution> solutions;
  for (const bool exhaustive : {false, true}) {
    Options options = work.options();
    with_levels(3, exhaustive)(options);
    solutions.push_back(work.solve(engine(), options));
  }
  EXPECT_EQ(work.score(solutions[1]).exact, 1);
  EXPECT_EQ(solutions[0].flags, solutions[1].flags);
  EXPECT_THAT(solutions[0].result.coefficients,
              ::testing::Pointwise(::testing::DoubleNear(1e-12), solutions[1].result.coefficients));
}

TEST(NoiseSearch, TilesThatShareASubsetGetTheBytesThatTheyWouldAlone) {
  const Workload work(
      {.noise = Noise::levels, .tiles = 40, .side = 10, .degree = 2, .missing = 0.004});
  Options options = work.options();
  with_levels(3, true)(options);
  Engine together = cpu_engine();
  Engine alone({.backend = Backend::cpu, .batch = 1});
  const Solution solution = work.solve(together, options);
  EXPECT_EQ(work.score(solution).exact, 1);
  EXPECT_EQ(solution.result.coefficients, work.solve(alone, options).result.coefficients);
}

TEST_P(WelchBerlekamp, PastTheLimitNoTileIsWronglyFitted) {
  for (const Noise noise : {Noise::none, Noise::levels}) {
    for (const double share : {0.45, 0.55, 0.8}) {
      const Workload work(
          {.share = share, .noise = noise, .tiles = tiles(30, 1), .side = 10, .degree = 1});
      Options options = work.options();
      with_levels(noise == Noise::none ? 1 : 3)(options);
      const Solution solution = work.solve(engine(), options);
      const Score score = work.score(solution);
      EXPECT_EQ(score.wrong_flags, 0);
      EXPECT_LT(score.worst_error, 1e-6);
      for (const TileFit& tile : solution.result.tiles)
        EXPECT_TRUE(share < 0.5 || tile.status != Status::fitted);
    }
  }
}

TEST_P(WelchBerlekamp, TwoAnswersTie) {
  const Workload work({.fault = Fault::rival,
                       .share = 0.5,
                       .noise = Noise::none,
                       .tiles = tiles(100, 2),
                       .degree = 1});
  Options options = work.options();
  without_noise(options);
  for (const TileFit& tile : work.solve(engine(), options).result.tiles)
    EXPECT_NE(tile.status, Status::fitted);
}

TEST(Budget, ASearchTooLargeIsRefusedWithItsSize) {
  Engine engine = cpu_engine();
  const Grid grid(16, 16, hills);
  Options options{.delta = 0.01, .degree = 10, .tiling = Tiling::whole()};
  with_levels(4000, true)(options);
  const std::string message =
      message_of<InvalidArgument>([&] { engine.fit(grid.view(), options); });
  EXPECT_THAT(message, HasSubstr("4000^66"));
  EXPECT_THAT(message, HasSubstr("budget"));
}

TEST(Budget, ASearchThatRunsOutSaysSo) {
  Engine engine = cpu_engine();
  const Workload work({.share = 0.45, .noise = Noise::levels, .tiles = 20, .degree = 2});
  Options options = work.options();
  with_levels(3, true)(options);
  options.budget = 1000;
  const BatchResult result = work.solve(engine, options).result;
  EXPECT_GT(std::count_if(result.tiles.begin(), result.tiles.end(),
                          [](const TileFit& tile) { return tile.status == Status::budget_spent; }),
            10);
}

}  // namespace
}  // namespace tilefit::testing
