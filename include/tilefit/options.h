// What to fit, and on what hardware. Later releases add fields only at the end of a struct.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <utility>
#include <vector>

namespace tilefit {

enum class Method {
  automatic,  ///< estimate, search, minimax and check
  lp,         ///< the paper's Algorithm 3
  wb,         ///< the paper's Algorithms 1 and 2
};

enum class Basis { chebyshev, trig };

enum class Locator {
  multivariate,  ///< the paper's appendix
  univariate,    ///< the paper's Algorithm 2, along a direction in which positions are distinct
};

/// How the input is cut into tiles. A size has one entry, or one for each axis. For scattered
/// points it stands for a number of readings: 16 in two variables means about 256.
struct Tiling {
  enum class Kind { automatic, fixed, whole };
  Kind kind = Kind::automatic;
  std::vector<std::int64_t> size = {};

  /// Split and merge as the data need, down to tiles of `least`; empty chooses it from the degree.
  static Tiling automatic(std::vector<std::int64_t> least = {}) {
    return {Kind::automatic, std::move(least)};
  }
  static Tiling fixed(std::vector<std::int64_t> size) { return {Kind::fixed, std::move(size)}; }
  static Tiling whole() { return {Kind::whole, {}}; }
};

/// Which way a fault may lie from what its neighbours say.
enum class Side { both, high, low };

struct Progress {
  std::int64_t done = 0;  ///< readings
  std::int64_t total = 0;
};

/// An entry for each reading, in row-major order or in the order of the points. For a grid it may
/// leave out the axes of Options::each, and then the first ones, so that one frame's entries serve
/// every frame. In a batch, one tile's may serve every tile.
template <class T>
struct Layer {
  std::span<const T> values = {};
  std::vector<std::int64_t> shape = {};  ///< if given, it is checked too
};

struct Options {
  /// The noise bound, in the readings' unit. Empty: estimated from the data, and with automatic
  /// tiles for each patch.
  std::optional<double> delta = std::nullopt;
  /// The least share of a patch's readings that must be within delta of it.
  double inliers = 0.5;
  /// Total degree. Empty: for each patch, the least up to 6 that explains it.
  std::optional<int> degree = 3;
  Tiling tiling = {};
  Method method = Method::automatic;
  Basis basis = Basis::chebyshev;
  /// Basis::trig: the period of each axis, in its coordinates. Empty: the extent of the input.
  std::vector<double> periods = {};
  /// Fit from this many readings of each tile, and judge all of them. 0: fit from all.
  std::int64_t sample = 0;
  std::uint64_t seed = 0;
  /// Grid axes whose slices are fitted each by itself. For points it may be the last coordinate,
  /// which then numbers their series from 0.
  std::vector<int> each = {};
  /// Compute in double throughout, and do not round the coefficients.
  bool full_precision = false;
  /// Outputs::cleaned also fills missing readings, where kept readings determine them.
  bool fill_gaps = false;

  /// Method::lp: the least and the greatest value that the polynomial may take.
  std::optional<std::pair<double, double>> range = std::nullopt;

  /// Method::wb: noise takes this many evenly spaced values from -delta to delta; 1 is no noise.
  int noise_levels = 1;
  Locator locator = Locator::multivariate;
  /// Method::wb: try noise vectors in plain order, with no help from a first fit.
  bool exhaustive = false;
  /// Method::wb: the most noise vectors to try on one tile.
  std::int64_t budget = 1'000'000'000;

  /// Called as the work goes on, by one thread at a time. Return false to throw Cancelled.
  std::function<bool(const Progress&)> progress = {};

  /// Automatic tiles keep the paper's rule too: one delta, and every reading beyond it is faulty.
  bool strict = false;
  /// The most readings in an island that may be faulty; a larger one is taken to be real. Empty: 64
  /// in one variable, 1024 in two, 512 in three and 128 in four.
  std::optional<std::int64_t> largest_fault = std::nullopt;
  /// Values that mark a reading as missing.
  std::vector<double> nodata = {};

  // These need the review: automatic tiles and Method::automatic, without `strict`.
  /// The least score of a fault. Empty: 5, or more in a record whose real surprises reach further.
  std::optional<double> threshold = std::nullopt;
  /// The least and the greatest valid reading; either may be infinite. A reading outside is faulty,
  /// and no repair leaves the range.
  std::optional<std::pair<double, double>> valid = std::nullopt;
  Side side = Side::both;

  /// Readings whose entry is not 0 are faulty. They take no part in any fit, and are repaired.
  Layer<std::uint8_t> mask = {};
  /// The standard deviation of each reading's noise. Fits weigh a reading by 1 / sigma^2, and delta
  /// is in sigmas: by default 4.5, or more where a patch's residuals show more noise. It needs
  /// Method::automatic, without `strict`.
  Layer<double> sigma = {};

  // For Engine::fit_batch alone.
  /// Estimate a delta for each tile, in place of one for all.
  bool own_deltas = false;
  /// Fill TileFit::rms, TileFit::chi_square and BatchResult::covariances. Each tile's polynomial is
  /// then the least squares of its kept readings. It needs Method::automatic.
  bool errors = false;
  /// Give coefficients and covariances for plain powers of the coordinates.
  bool powers = false;

  /// Outputs::scores are negative where a reading is lower than its neighbours say.
  bool signed_scores = false;
};

/// Automatic: CUDA where there is a device, for a job that is large enough to repay starting it.
enum class Backend { automatic, cpu, cuda };

enum class InstructionSet { automatic, avx512, avx2, portable };

/// Threads, batch and memory change the speed, never the result.
struct EngineOptions {
  Backend backend = Backend::automatic;
  int threads = 0;         ///< 0: one for each core
  std::int64_t batch = 0;  ///< the most tiles in a batch; 0: the backend chooses
  std::int64_t memory = std::int64_t{1} << 30;  ///< bytes, for a fit from a GridSource
  int device = 0;                               ///< which GPU
  InstructionSet instruction_set = InstructionSet::automatic;
  /// Among the processes on one machine; they take the GPUs in turn, from `device` on.
  int local_rank = 0;
  /// How many GPUs this engine uses, from `device` on. 0: all that are visible.
  int devices = 1;
};

}  // namespace tilefit
