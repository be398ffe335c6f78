// Models and their file.
#include <cmath>

#include <gmock/gmock.h>

#include "src/model/model_data.h"
#include "tests/support/backends.h"
#include "tests/support/grids.h"

namespace tilefit::testing {
namespace {

using ::testing::HasSubstr;

TEST(ModelFile, EveryTruncationAndEveryAlteredByteIsRefused) {
  const std::string bytes =
      bytes_of(cpu_engine().fit(Grid(32, 48, hills, 0.005, 0.1).view(), {.delta = 0.01}).model);
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    EXPECT_THAT(message_of([&] { model_from(bytes.substr(0, i)); }),
                HasSubstr(i == 0 ? "empty" : "truncated"));
    std::string altered = bytes;
    altered[i] = static_cast<char>(altered[i] ^ 0x10);
    EXPECT_THAT(message_of([&] { model_from(altered); }),
                HasSubstr(i < 8 ? "not a tilefit model" : "damaged"));
  }
}

TEST(ModelFile, AFewPointsDecodeLittleOfIt) {
  const Grid grid(1600, 1600, hills);
  const Model model = model_from(bytes_of(
      cpu_engine().fit(grid.view(), {.delta = 0.01, .tiling = Tiling::fixed({16})}).model));
  EXPECT_NEAR(model.evaluate({700.5, 900.5}), hills(700.5, 900.5), 0.01);
  EXPECT_GT(model.data().chunks.size(), 4U);
  EXPECT_EQ(model.data().chunks_decoded(), 1U);
}

TEST(Model, VerifyNoticesOtherReadings) {
  Grid grid(32, 32, hills, 0.005, 0.1);
  const Model model = cpu_engine().fit(grid.view(), {.delta = 0.01}).model;
  EXPECT_TRUE(model.verify(grid.view()).holds);
  *std::find_if(grid.values.begin(), grid.values.end(), [&](const double& value) {
    return !grid.faulty[&value - grid.values.data()];
  }) += 1;
  EXPECT_FALSE(model.verify(grid.view()).holds);
}

TEST(Model, MonomialsAreInTheUsersCoordinates) {
  Grid grid(12, 12, [](double row, double column) {
    return 3 + (100 + 2 * row) * (5 - column) - 0.5 * (5 - column) * (5 - column);
  });
  grid.axes = {{"a", 100, 2}, {"b", 5, -1}};
  const Model model =
      cpu_engine().fit(grid.view(), {.delta = 1e-6, .degree = 2, .tiling = Tiling::whole()}).model;
  std::map<std::vector<int>, double> expected = {{{0, 0}, 3}, {{1, 1}, 1}, {{0, 2}, -0.5}};
  const std::vector<Term> terms = monomials(model.patch(0));
  ASSERT_EQ(terms.size(), 6U);
  for (const Term& term : terms) EXPECT_NEAR(term.coefficient, expected[term.index], 1e-9);
  EXPECT_TRUE(std::isnan(model.evaluate({0, 0}))) << "outside the model";
}

}  // namespace
}  // namespace tilefit::testing
