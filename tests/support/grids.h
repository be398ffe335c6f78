// Small grids from a formula, and fits with all their outputs.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "tests/support/random.h"
#include "tilefit/tilefit.h"

namespace tilefit::testing {

struct Grid {
  /// truth(row, column), with uniform noise, and spikes of 10 to 100 times `spike`.
  Grid(std::int64_t rows, std::int64_t columns, const std::function<double(double, double)>& field,
       double noise = 0, double share = 0, double spike = 0.01, std::uint64_t seed = 1);

  [[nodiscard]] GridView view() const { return {values.data(), shape, {}, axes}; }
  double& at(std::int64_t row, std::int64_t column) { return values[row * shape[1] + column]; }
  /// Readings whose flag is not what the truth says.
  [[nodiscard]] std::int64_t misjudged(const std::vector<Flag>& flags) const;

  std::vector<std::int64_t> shape;
  std::vector<Axis> axes;
  std::vector<double> values;
  std::vector<double> truth;
  std::vector<bool> faulty;
};

/// A smooth field that is no polynomial, for a delta of 0.01.
double hills(double row, double column);

/// A fit with every output. It has been verified, after a trip through a file.
struct Fitted {
  Fitted(Engine& engine, const GridView& grid, const Options& options);
  Fitted(Engine& engine, const PointsView& points, const Options& options);

  std::vector<Flag> flags;
  std::vector<double> fitted;
  std::vector<double> cleaned;
  std::vector<double> deltas;
  Result result;
  const Report& report = result.report;
  const Model& model = result.model;
};

/// A folder that goes when the test ends.
class Scratch {
 public:
  Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();
  std::filesystem::path operator/(const std::string& name) const { return path_ / name; }

 private:
  std::filesystem::path path_;
};

std::string read_file(const std::filesystem::path& path);
std::string bytes_of(const Model& model);
Model model_from(const std::string& bytes);

}  // namespace tilefit::testing
