// Fitting. With automatic tiles and Method::automatic:
//
//   1. a reading is kept exactly when it is within its patch's delta of a fitted patch, and is not
//      stuck. A fitted patch keeps at least Options::inliers of its readings, stuck ones apart;
//   2. any other reading is faulty only if it is cut off from readings that say what it should be.
//      Otherwise it is unjudged;
//   3. Outputs::cleaned changes faulty readings only, to values that readings near them support.
//
// With other tiles or methods, or Options::strict, line 2 is the paper's rule instead: there is one
// delta, and every reading of a fitted patch that is not kept is faulty. Line 1 holds for the model
// as saved, in double, up to Patch::allowance.
//
// The same input, options, backend and instruction set give the same bytes.
#pragma once

#include <array>
#include <memory>
#include <string>
#include <vector>

#include "tilefit/model.h"
#include "tilefit/options.h"
#include "tilefit/views.h"

namespace tilefit {

namespace detail {
class Runtime;
}

struct Report : Counts {
  double delta = 0;  ///< the median over the readings
  double bound = 0;  ///< the largest residual of a kept reading; for Method::lp, the level reached
  std::string backend;  ///< what did the work: "cpu", "cuda", or "cuda+cpu" after a device failed
  std::string instruction_set;
  double seconds = 0;
  std::int64_t resumed = 0;  ///< readings taken over from an interrupted job
  std::vector<std::string> warnings;
  double least_delta = 0;
  double greatest_delta = 0;
  std::int64_t unrepaired = 0;  ///< faulty readings for which Outputs::cleaned has no value
  /// What cleaning does: the size of its largest change, and how far it moves the mean of the
  /// readings. Under the paper's rule, they are 0 unless Outputs::cleaned is wanted.
  double largest_change = 0;
  double mean_shift = 0;
};

struct Result {
  Model model;
  Report report;
};

struct TileFit {
  Status status = Status::too_few_readings;
  int degree = 0;
  std::int64_t readings = 0;
  std::int64_t kept = 0;
  double bound = 0;
  std::array<double, 4> centre = {};  ///< as in Patch; a grid tile's coordinates are its indices
  std::array<double, 4> half_width = {};
  double delta = 0;
  // With Options::errors, over the kept readings; NaN for a tile that was not fitted.
  double rms = 0;         ///< of the residuals
  double chi_square = 0;  ///< the sum of (residual / sigma)^2; with no Options::sigma, sigma is 1
};

struct BatchResult {
  std::vector<std::vector<int>> terms;  ///< each term's Term::index
  std::vector<double> coefficients;     ///< [tile][term]; NaN for a tile that was not fitted
  std::vector<TileFit> tiles;
  Report report;
  /// With Options::errors: [tile][term][term]. Options::sigma is taken to be the true noise;
  /// without it, a tile's noise is measured from its residuals. NaN where the readings leave a term
  /// open.
  std::vector<double> covariances = {};
};

/// Keeps threads, working memory and device buffers between calls. Calls on one engine take turns.
class Engine {
 public:
  explicit Engine(const EngineOptions& options = {});
  /// For the library's own use.
  explicit Engine(std::shared_ptr<detail::Runtime> runtime) : runtime_(std::move(runtime)) {}
  [[nodiscard]] detail::Runtime& runtime() const { return *runtime_; }

  Result fit(const GridView& grid, const Options& options = {}, const Outputs& outputs = {});
  Result fit(const PointsView& points, const Options& options = {}, const Outputs& outputs = {});
  /// Reads, fits and writes at once, within EngineOptions::memory plus the compressed model.
  Result fit(GridSource& source, const Options& options = {}, const GridSink& sink = {});

  /// One polynomial for each tile, with coefficients that are not rounded. Options::tiling and
  /// Options::each do not apply.
  BatchResult fit_batch(const TileBatch& batch, const Options& options = {},
                        const Outputs& outputs = {});

  /// Memory on the engine's GPU, as for the outputs of a grid that is there. It may outlive the
  /// engine.
  std::shared_ptr<void> allocate_on_device(std::int64_t bytes);

 private:
  std::shared_ptr<detail::Runtime> runtime_;
};

/// "major.minor.patch"
const char* version();

}  // namespace tilefit
