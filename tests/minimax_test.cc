// The minimax stage and Algorithm 3, against CLP and exhaustive search.
#include <cmath>
#include <numbers>

#include "tests/support/backends.h"
#include "tests/support/grids.h"
#include "tests/support/reference.h"

namespace tilefit::testing {
namespace {

TILEFIT_ON_EACH_BACKEND(Minimax);

Rows design_of(std::int64_t side, int dims, int degree) {
  Rows design;
  for (std::int64_t i = 0; i < std::llround(std::pow(side, dims)); ++i)
    design.push_back(chebyshev_row(exponents(dims, degree), grid_position(i, side, dims)));
  return design;
}

/// A delta this wide keeps every reading, so the level is that of the whole tile.
TileFit level_of(Engine& engine, const std::vector<double>& values, std::int64_t side, int dims,
                 Options options) {
  options.delta = 50;
  options.method = Method::lp;
  const TileFit tile =
      engine.fit_batch({values.data(), 1, std::vector(dims, side)}, options).tiles[0];
  EXPECT_EQ(tile.kept, std::ssize(values));
  return tile;
}

TEST_P(Minimax, ReachesTheOptimumOfClp) {
  const std::tuple<int, int, int> shapes[] = {
      {16, 2, 3}, {9, 2, 1}, {12, 2, 5}, {60, 1, 8}, {5, 3, 2}};
  Random random(1);
  for (const auto& [side, dims, degree] : shapes) {
    const Rows design = design_of(side, dims, degree);
    // All but the first are degenerate: many readings reach the level at once.
    const std::function<double(std::int64_t)> kinds[] = {
        [&](std::int64_t) { return random.uniform(-1, 1); },
        [&](std::int64_t) { return random.sign(); },
        [&](std::int64_t) { return std::floor(random.uniform(0, 3)); },
        [side = side](std::int64_t i) { return static_cast<double>((i + i / side) % 2); },
        [&](std::int64_t i) { return i == 7 ? 1.0 : 0.0; },
        [&](std::int64_t i) { return std::abs(design[i][1]); }};
    for (std::int64_t trial = 0; trial < tiles(24, 6); ++trial) {
      std::vector<double> values;
      values.reserve(design.size());
      for (std::int64_t i = 0; i < std::ssize(design); ++i) values.push_back(kinds[trial % 6](i));
      const double optimum = minimax_level(design, values);
      EXPECT_NEAR(level_of(engine(), values, side, dims, {.degree = degree}).bound, optimum,
                  1e-6 * optimum)
          << "side " << side << ", trial " << trial;
    }
  }
}

TEST_P(Minimax, ObeysARangeAsClpDoes) {
  constexpr int kDegree = 3;
  constexpr int kMesh = 4 * kDegree + 1;
  const auto terms = exponents(2, kDegree);
  std::vector<SideConstraint> constraints;
  for (std::size_t k = 0; k < terms.size(); ++k) {
    const double bound =
        std::pow(std::numbers::sqrt2, (terms[k][0] > 0 ? 1 : 0) + (terms[k][1] > 0 ? 1 : 0));
    constraints.push_back({std::vector<double>(terms.size()), -bound, bound});
    constraints.back().row[k] = 1;
  }
  for (int i = 0; i < kMesh; ++i) {
    for (int j = 0; j < kMesh; ++j) {
      constraints.push_back({chebyshev_row(terms, {std::cos(i * std::numbers::pi / (kMesh - 1)),
                                                   std::cos(j * std::numbers::pi / (kMesh - 1))}),
                             -1, 1});
    }
  }
  const Rows design = design_of(12, 2, kDegree);
  for (std::int64_t seed = 1; seed <= tiles(10, 1); ++seed) {
    const Workload work({.share = 0,
                         .tiles = 1,
                         .side = 12,
                         .is_double = true,
                         .delta = 0.1,
                         .seed = static_cast<std::uint64_t>(seed)});
    std::vector<double> values = work.values;
    for (double& value : values) value *= 1.4;
    const double optimum = minimax_level(design, values, constraints);
    ASSERT_GT(optimum, 1.05 * minimax_level(design, values)) << "the range must matter";
    EXPECT_NEAR(level_of(engine(), values, 12, 2, {.range = {{-1, 1}}}).bound, optimum,
                1e-6 * optimum);
  }
}

TEST_P(Minimax, AlgorithmThreeIsNearTheTruthEverywhere) {
  const Score score = fit({.share = 0.2, .tiles = tiles(100, 1)},
                          [](Options& options) { options.method = Method::lp; });
  EXPECT_EQ(score.recovered, 1);
  EXPECT_LE(score.worst_error, 3);
}

TEST_P(Minimax, TrigBasisIsNearTheTruthEverywhere) {
  const auto waves = [](double row, double column) {
    const double u = 2 * std::numbers::pi * row / 20;
    const double v = 2 * std::numbers::pi * column / 24;
    return 0.3 + 0.4 * std::sin(u) * std::cos(v) - 0.2 * std::cos(2 * v) + 0.1 * std::sin(2 * u);
  };
  const Grid grid(20, 24, waves, 0.01, 0.2);
  for (const Method method : {Method::lp, Method::automatic}) {
    const Fitted fit(engine(), grid.view(),
                     {.delta = 0.01,
                      .degree = 2,
                      .tiling = Tiling::whole(),
                      .method = method,
                      .basis = Basis::trig,
                      .periods = {20, 24}});
    EXPECT_EQ(grid.misjudged(fit.flags), 0);
    Random random(2);
    for (int i = 0; i < 200; ++i) {
      const std::vector<double> point = {random.uniform(0, 19), random.uniform(0, 23)};
      EXPECT_NEAR(fit.model.evaluate(point), waves(point[0], point[1]), 0.03);
    }
  }
}

// The problem is NP-hard and the search is a heuristic, so a rare miss by one reading is allowed.
TEST_P(Minimax, TinyTilesFindTheLargestAgreement) {
  const std::tuple<int, int, int> shapes[] = {{7, 1, 0}, {8, 1, 1}, {9, 1, 2}, {3, 2, 1}};
  Random random(3);
  std::int64_t misses = 0;
  const std::int64_t trials = tiles(25, 2);
  for (const auto& [side, dims, degree] : shapes) {
    const Rows design = design_of(side, dims, degree);
    for (std::int64_t trial = 0; trial < trials; ++trial) {
      std::vector<double> values;
      for (const std::vector<double>& row : design)
        values.push_back(5 * row.back() +
                         (random.chance(0.25) ? random.uniform(-12, 12) : random.uniform(-1, 1)));
      const TileFit tile = engine()
                               .fit_batch({values.data(), 1, std::vector<std::int64_t>(dims, side)},
                                          {.delta = 1, .inliers = 0.1, .degree = degree})
                               .tiles[0];
      if (tile.status == Status::tie) continue;
      const int largest = largest_agreement(design, values, 1);
      EXPECT_LE(tile.kept, largest);
      EXPECT_GE(tile.kept, largest - 1);
      misses += tile.kept < largest ? 1 : 0;
    }
  }
  EXPECT_LE(misses, 4 * trials / 50);
}

}  // namespace
}  // namespace tilefit::testing
