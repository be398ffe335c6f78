// Fields with a known truth, in any number of variables, on a grid or scattered.
#pragma once

#include <array>
#include <memory>

#include "tests/support/grids.h"

namespace tilefit::testing {

struct Layout {
  std::vector<std::int64_t> shape;
  bool scattered = false;  // as many points, anywhere in the same box
};

void PrintTo(const Layout& layout, std::ostream* out);  // NOLINT(readability-identifier-naming)

/// One reading, before its noise is drawn.
struct Sample {
  double along = 0;   // the last coordinate, from 0 to 1
  double across = 0;  // the signed distance from a slanted plane through the middle, in readings
  double radius = 0;  // the distance from the middle, in readings

  double truth = 0;  // gentle hills
  double sigma = 0.05;
  double error = 0;                            // of a fault, in sigmas: 2% are spikes of 20 to 50
  std::optional<double> reads = std::nullopt;  // whatever the truth is
  bool counts = true;
};

/// Shares and sizes by which a fit is judged, among the samples that count.
struct Marks {
  double good_flagged = 0;
  double good_kept = 0;
  double faults_missed = 0;
  double worst_repair = 0;  // in sigmas from the truth
};

class Scene {
 public:
  Scene(Layout layout, const std::function<void(Sample&, Random&)>& change, std::uint64_t seed = 1);

  /// Also holds the fit to the promise that only faulty readings are changed.
  [[nodiscard]] std::unique_ptr<Fitted> fit(Engine& engine, const Options& options = {}) const;
  [[nodiscard]] Marks mark(const Fitted& fit) const;
  /// How many of the samples that read a fixed value have this flag.
  [[nodiscard]] std::int64_t count_fixed(const Fitted& fit, Flag flag) const;

  std::vector<Sample> samples;
  std::vector<double> values;

 private:
  Layout layout_;
  std::vector<std::vector<double>> coordinates_;
};

}  // namespace tilefit::testing
