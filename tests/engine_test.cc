// The engine's contracts: the same bytes however the work is divided, streaming, and its errors.
#include <cmath>

#include <gmock/gmock.h>
#include <tbb/global_control.h>

#include "tests/support/backends.h"
#include "tests/support/grids.h"

namespace tilefit::testing {
namespace {

using ::testing::HasSubstr;

class GridReader : public GridSource {
 public:
  explicit GridReader(const Grid& grid) : grid_(grid) {}
  [[nodiscard]] GridInfo info() const override { return {grid_.shape, {}, true}; }
  void read(const Window& window, void* values) override {
    if (reads_left-- == 0) throw std::runtime_error("the disk is on fire");
    for (std::int64_t row = 0; row < window.shape[0]; ++row) {
      std::copy_n(&grid_.values[(window.begin[0] + row) * grid_.shape[1] + window.begin[1]],
                  window.shape[1], static_cast<double*>(values) + row * window.shape[1]);
    }
  }
  std::int64_t reads_left = -1;

 private:
  const Grid& grid_;
};

TEST(SameBytes, WhateverTheThreadsAndTheBatch) {
  const tbb::global_control allow(tbb::global_control::max_allowed_parallelism, 8);
  const Grid grid(600, 1100, hills, 0.008, 0.1);
  const Workload points({.tiles = 1, .side = 200, .degree = 6, .scattered = true});
  const TileBatch batch = points.batch();
  const PointsView view{points.readings, batch.coordinates, {batch.values}};
  for (const Options& options :
       {Options{.delta = 0.01, .tiling = Tiling::fixed({16})}, Options{}}) {
    Engine one = cpu_engine();
    const Fitted on_grid(one, grid.view(), options);
    const Fitted on_points(one, view, options);
    for (const auto& [threads, tiles] : {std::pair(2, 0), {8, 0}, {1, 7}}) {
      Engine engine({.backend = Backend::cpu, .threads = threads, .batch = tiles});
      const Fitted again(engine, grid.view(), options);
      EXPECT_TRUE(again.flags == on_grid.flags);
      EXPECT_TRUE(bytes_of(again.model) == bytes_of(on_grid.model));
      EXPECT_TRUE(bytes_of(engine.fit(view, options).model) == bytes_of(on_points.model));
    }
  }
}

TEST(SameBytes, WhateverTheTilesBesideOne) {
  const Workload work({.fault = Fault::edge, .share = 0.3, .tiles = 37});
  Engine engine = cpu_engine();
  const std::vector<double> together = work.solve(engine, work.options()).result.coefficients;
  for (std::int64_t tile = 0; tile < 37; ++tile) {
    const BatchResult alone =
        engine.fit_batch({&work.narrow[tile * 256], 1, {16, 16}}, work.options());
    EXPECT_TRUE(std::equal(alone.coefficients.begin(), alone.coefficients.end(),
                           together.begin() + tile * 10));
  }
}

TEST(SameBytes, WhenTheNoiseSearchIsSpreadOverThreads) {
  const tbb::global_control allow(tbb::global_control::max_allowed_parallelism, 8);
  const Workload work({.noise = Noise::levels, .tiles = 2, .levels = 4});
  const Options options{.delta = 0.01, .method = Method::wb, .noise_levels = 4, .exhaustive = true};
  Engine one = cpu_engine();
  Engine eight = cpu_engine(8);
  const Solution expected = work.solve(one, options);
  EXPECT_EQ(work.score(expected).exact, 1);
  EXPECT_EQ(work.solve(eight, options).result.coefficients, expected.result.coefficients);
}

TEST(Streaming, ASourceGivesTheBytesOfAView) {
  const Grid grid(1100, 1300, hills, 0.008, 0.05);
  for (const Tiling& tiling : {Tiling::fixed({24, 10}), Tiling::automatic()}) {
    const Options options{.delta = 0.01, .tiling = tiling};
    Engine roomy = cpu_engine();
    const Fitted expected(roomy, grid.view(), options);
    std::vector<Flag> flags(grid.values.size(), Flag::unjudged);
    const GridSink sink{.flags = true, .write = [&](const Window& window, const Outputs& part) {
                          for (std::int64_t row = 0; row < window.shape[0]; ++row)
                            std::copy_n(&part.flags[row * window.shape[1]], window.shape[1],
                                        &flags[(window.begin[0] + row) * 1300 + window.begin[1]]);
                        }};
    GridReader source(grid);
    const Model model = Engine({.backend = Backend::cpu, .threads = 2, .memory = 64 << 20})
                            .fit(source, options, sink)
                            .model;
    EXPECT_TRUE(bytes_of(model) == bytes_of(expected.model));
    EXPECT_TRUE(flags == expected.flags);
    EXPECT_TRUE(model.verify(source).holds);
  }
}

TEST(Streaming, ErrorsAndCancellationLeaveTheEngineUsable) {
  const Grid grid(1100, 1300, hills, 0.002);
  Engine engine({.backend = Backend::cpu, .threads = 2, .memory = 32 << 20});
  Options options{.delta = 0.02, .tiling = Tiling::fixed({16})};
  GridReader source(grid);
  source.reads_left = 1;
  EXPECT_EQ(message_of<std::runtime_error>([&] { engine.fit(source, options); }),
            "the disk is on fire");
  options.progress = [](const Progress&) { return false; };
  EXPECT_THROW(engine.fit(source, options), Cancelled);

  std::vector<std::int64_t> done;
  options.progress = [&](const Progress& progress) {
    EXPECT_EQ(progress.total, 1100 * 1300);
    done.push_back(progress.done);
    return true;
  };
  EXPECT_EQ(engine.fit(source, options).report.kept, 1100 * 1300);
  ASSERT_GT(done.size(), 1U);
  EXPECT_TRUE(std::is_sorted(done.begin(), done.end()));
  EXPECT_EQ(done.back(), 1100 * 1300);
}

TEST(Arguments, BadOnesAreNamed) {
  Engine engine = cpu_engine();
  const Grid grid(16, 16, hills);
  const std::pair<Options, const char*> options[] = {
      {{.delta = -1}, "delta"},
      {{.delta = std::nan("")}, "delta"},
      {{.inliers = 0}, "inliers"},
      {{.degree = 15}, "limit of 14"},
      {{.tiling = Tiling::fixed({0})}, "tile"},
      {{.tiling = Tiling::fixed({4, 4, 4})}, "3 tile sizes"},
      {{.periods = {3}}, "trig"},
      {{.each = {2}}, "no axis 2"},
      {{.range = {{0, 1}}}, "method lp"},
      {{.noise_levels = 3}, "method wb"}};
  for (const auto& bad : options)
    EXPECT_THAT(message_of<InvalidArgument>([&] { engine.fit(grid.view(), bad.first); }),
                HasSubstr(bad.second));
  const double* values = grid.values.data();
  const std::pair<GridView, const char*> views[] = {
      {{{}, {16, 16}}, "null"},
      {{values, {2, 2, 2, 2, 2}}, "dimensions"},
      {{values, {16, 16}, {1}}, "strides"},
      {{values, {3}, {}, {{.coordinates = {0, 2, 1}}}}, "coordinates"}};
  for (const auto& bad : views)
    EXPECT_THAT(message_of<InvalidArgument>([&] { engine.fit(bad.first); }), HasSubstr(bad.second));
  std::vector<Flag> short_flags(255);
  EXPECT_THAT(message_of<InvalidArgument>([&] { engine.fit(grid.view(), {}, {short_flags}); }),
              HasSubstr("255"));
}

}  // namespace
}  // namespace tilefit::testing
