// A mask and each reading's own noise, on each backend.
#include <cmath>

#include <gmock/gmock.h>

#include "tests/support/backends.h"
#include "tests/support/grids.h"

namespace tilefit::testing {
namespace {

TILEFIT_ON_EACH_BACKEND(Layers);

std::vector<Tiling> both_tilings() { return {Tiling::automatic(), Tiling::fixed({16})}; }

TEST_P(Layers, MaskedReadingsAreRepairedAndSwayNothing) {
  for (const Tiling& tiling : both_tilings()) {
    Grid grid(48, 64, hills, 0.005, 0.02);
    std::vector<std::uint8_t> mask(grid.values.size());
    for (std::size_t i = 0; i < mask.size(); ++i) mask[i] = i % 64 == 21 || i % 97 == 0 ? 4 : 0;
    const Options options{.tiling = tiling, .mask = {mask}};
    std::vector<Flag> flags(mask.size());
    std::vector<double> cleaned(mask.size());
    const Model model = engine().fit(grid.view(), options, {flags, {}, cleaned}).model;
    EXPECT_TRUE(model_from(bytes_of(model)).verify(grid.view(), options).holds);
    EXPECT_THAT(message_of([&] { static_cast<void>(model.verify(grid.view())); }),
                ::testing::HasSubstr("give the same --mask"));
    for (std::size_t i = 0; i < mask.size(); ++i) {
      ASSERT_EQ(flags[i] == Flag::faulty, mask[i] != 0 || grid.faulty[i]) << i;
      ASSERT_NEAR(cleaned[i], grid.truth[i], 0.02) << i;
      if (mask[i] != 0) grid.values[i] = 1e6 * std::sin(i);
    }
    std::vector<double> again(mask.size());
    EXPECT_EQ(bytes_of(engine().fit(grid.view(), options, {.cleaned = again}).model),
              bytes_of(model));
    EXPECT_EQ(again, cleaned);
  }
}

TEST_P(Layers, ANoisyReadingIsKeptWhereAPreciseOneAsFarOffIsFaulty) {
  for (const Tiling& tiling : both_tilings()) {
    Grid grid(48, 64, hills, 0.005);
    std::vector<double> sigma(grid.values.size(), 0.003);
    for (std::size_t i = 40; i < sigma.size(); i += 53) {
      grid.values[i] += 0.3;
      grid.faulty[i] = i % 2 == 0;
      if (!grid.faulty[i]) sigma[i] = 0.2;
    }
    const Options options{.tiling = tiling, .sigma = {sigma}};
    std::vector<Flag> flags(sigma.size());
    std::vector<double> deltas(sigma.size());
    const Result result = engine().fit(grid.view(), options, {.flags = flags, .deltas = deltas});
    EXPECT_EQ(grid.misjudged(flags), 0);
    EXPECT_EQ(result.report.delta, 4.5);
    EXPECT_NEAR(deltas[93], 4.5 * 0.2, 0.2);
    EXPECT_TRUE(model_from(bytes_of(result.model)).verify(grid.view(), options).holds);
    sigma[93] = 0.003;
    EXPECT_FALSE(result.model.verify(grid.view(), options).holds);
  }
}

}  // namespace
}  // namespace tilefit::testing
