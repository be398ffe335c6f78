#include "tests/support/grids.h"

#include <cmath>
#include <fstream>
#include <numeric>

#include <gtest/gtest.h>

namespace tilefit::testing {
namespace {

template <class View>
Result fit_and_verify(Engine& engine, const View& view, const Options& options, Fitted& into) {
  Result result = engine.fit(view, options, {into.flags, into.fitted, into.cleaned, into.deltas});
  const Verification found = model_from(bytes_of(result.model)).verify(view);
  EXPECT_TRUE(found.holds) << ::testing::PrintToString(found.problems);
  EXPECT_EQ(found.counts.kept, std::count(into.flags.begin(), into.flags.end(), Flag::kept));
  EXPECT_EQ(found.counts.faulty, std::count(into.flags.begin(), into.flags.end(), Flag::faulty));
  return result;
}

}  // namespace

Grid::Grid(std::int64_t rows, std::int64_t columns,
           const std::function<double(double, double)>& field, double noise, double share,
           double spike, std::uint64_t seed)
    : shape{rows, columns} {
  Random random(seed);
  for (std::int64_t row = 0; row < rows; ++row) {
    for (std::int64_t column = 0; column < columns; ++column) {
      truth.push_back(field(static_cast<double>(row), static_cast<double>(column)));
      faulty.push_back(random.chance(share));
      const double size =
          faulty.back() ? spike * random.uniform(10, 100) : random.uniform(0, noise);
      values.push_back(truth.back() + random.sign() * size);
    }
  }
}

std::int64_t Grid::misjudged(const std::vector<Flag>& flags) const {
  std::int64_t count = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const Flag present = faulty[i] ? Flag::faulty : Flag::kept;
    count += flags[i] == (std::isfinite(values[i]) ? present : Flag::missing) ? 0 : 1;
  }
  return count;
}

double hills(double row, double column) {
  return std::sin(row / 31) * std::cos(column / 43) + 0.3 * std::sin((row + column) / 17);
}

Fitted::Fitted(Engine& engine, const GridView& grid, const Options& options)
    : flags(std::accumulate(grid.shape.begin(), grid.shape.end(), std::int64_t{1},
                            std::multiplies<>())),
      fitted(flags.size()),
      cleaned(flags.size()),
      deltas(flags.size()),
      result(fit_and_verify(engine, grid, options, *this)) {}

Fitted::Fitted(Engine& engine, const PointsView& points, const Options& options)
    : flags(points.count),
      fitted(flags.size()),
      cleaned(flags.size()),
      deltas(flags.size()),
      result(fit_and_verify(engine, points, options, *this)) {}

Scratch::Scratch() {
  std::string name = std::filesystem::temp_directory_path() / "tilefit-test-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) throw std::runtime_error("cannot make " + name);
  path_ = name;
}

Scratch::~Scratch() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string read_file(const std::filesystem::path& path) {
  std::ostringstream bytes;
  bytes << std::ifstream(path, std::ios::binary).rdbuf();
  return bytes.str();
}

std::string bytes_of(const Model& model) {
  const Scratch scratch;
  model.save(scratch / "model.tfit");
  return read_file(scratch / "model.tfit");
}

Model model_from(const std::string& bytes) {
  const Scratch scratch;
  std::ofstream(scratch / "model.tfit", std::ios::binary) << bytes;
  return Model::load(scratch / "model.tfit");
}

}  // namespace tilefit::testing
