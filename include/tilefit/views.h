// Views of the caller's memory. Nothing here owns or changes the readings. A reading that is NaN or
// infinite is missing.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <span>
#include <string>
#include <vector>

namespace tilefit {

/// A pointer to floats or to doubles.
class Numbers {
 public:
  Numbers() = default;
  Numbers(const float* data) : data_(data) {}                     // NOLINT(*-explicit-constructor)
  Numbers(const double* data) : data_(data), is_double_(true) {}  // NOLINT(*-explicit-constructor)

  [[nodiscard]] const void* data() const { return data_; }
  [[nodiscard]] bool is_double() const { return is_double_; }
  double operator[](std::int64_t i) const {
    return is_double_ ? static_cast<const double*>(data_)[i] : static_cast<const float*>(data_)[i];
  }

 private:
  const void* data_ = nullptr;
  bool is_double_ = false;
};

/// The coordinates along one axis of a grid: origin + step * index, unless they are listed.
struct Axis {
  std::string name = {};
  double origin = 0;
  double step = 1;
  std::vector<double> coordinates = {};  ///< strictly rising or strictly falling

  [[nodiscard]] double at(std::int64_t index) const {
    return coordinates.empty() ? origin + step * static_cast<double>(index)
                               : coordinates[static_cast<std::size_t>(index)];
  }
};

/// A grid of 1 to 4 dimensions.
struct GridView {
  Numbers values = {};
  std::vector<std::int64_t> shape = {};
  std::vector<std::int64_t> strides = {};  ///< in elements, of any sign; empty: row-major
  std::vector<Axis> axes = {};             ///< empty: the coordinates are the indices
  /// `values` is in the memory of the engine's GPU, and so may each output be. Only Engine::fit
  /// takes such a view; see docs/cuda.md.
  bool on_device = false;
  double resolution = 0;  ///< this and the next as in GridInfo
  std::map<std::string, std::string> attributes = {};
};

struct Column {
  Numbers data = {};
  std::int64_t stride = 1;  ///< in elements
  std::string name = {};

  double operator[](std::int64_t i) const { return data[i * stride]; }
};

/// Scattered points in 1 to 4 variables. A point whose position is not finite is missing.
struct PointsView {
  std::int64_t count = 0;
  std::vector<Column> coordinates = {};
  Column values = {};
  std::map<std::string, std::string> attributes = {};  ///< as in GridInfo
};

/// Independent tiles, one after another. Give `shape` for tiles that are equal row-major grids, or
/// `offsets` and `coordinates` for scattered ones. With `shape` and `coordinates`, all tiles share
/// those, which then have an entry for each reading of one tile.
struct TileBatch {
  Numbers values = {};
  std::int64_t tiles = 0;
  std::vector<std::int64_t> shape = {};
  std::span<const std::int64_t> offsets = {};  ///< tile i has readings offsets[i] to offsets[i + 1]
  std::vector<Column> coordinates = {};
  bool on_device = false;  ///< `values` is in the memory of the engine's GPU; see docs/cuda.md
};

enum class Flag : std::uint8_t { kept = 0, faulty = 1, missing = 2, unjudged = 3 };

/// Why a reading is not kept. A stuck one may be faulty or unjudged. Those of 5 to 7 are
/// unjudged, and the others faulty.
enum class Reason : std::uint8_t {
  none = 0,  ///< it is kept, or missing
  spike = 1,
  island = 2,
  stuck = 3,
  out_of_range = 4,
  real_structure = 5,  ///< no patch follows it, but it is tied to the readings around it
  within_tail = 6,     ///< it stands out no more than many real readings of this record do
  too_few_witnesses = 7,
  masked = 8,
};

/// Where to put the results for each reading, in row-major order or in the order of the points.
/// Each is empty, or has one entry for each reading.
struct Outputs {
  std::span<Flag> flags = {};
  std::span<double> fitted = {};  ///< the model's values; NaN where it has none
  /// The readings, with each fault replaced by a value that the readings around it support. Where
  /// there is none it is NaN, or the first of Options::nodata.
  std::span<double> cleaned = {};
  std::span<double> deltas = {};  ///< that of the reading's patch; NaN for a missing reading
  /// The same three as floats, which halves their memory. Kept readings that are floats stay exact.
  std::span<float> fitted_float = {};
  std::span<float> cleaned_float = {};
  std::span<float> deltas_float = {};

  // These need the review: automatic tiles and Method::automatic, without Options::strict.
  /// How far each reading is from what its neighbours say, in the unit of Options::threshold; NaN
  /// where they say nothing.
  std::span<double> scores = {};
  std::span<Reason> reasons = {};
  /// QARTOD's flags: 1 pass, 2 not evaluated, 3 suspect, 4 fail, 9 missing.
  std::span<std::uint8_t> qartod = {};
};

/// A grid without its readings.
struct GridInfo {
  std::vector<std::int64_t> shape = {};
  std::vector<Axis> axes = {};
  bool is_double = false;
  /// The step between the values that a reading can take, if it is known; a floor for the estimate
  /// of delta.
  double resolution = 0;
  /// Saved in the model as they are: units, a reference system.
  std::map<std::string, std::string> attributes = {};
};

/// A box of a grid's indices.
struct Window {
  std::vector<std::int64_t> begin = {};
  std::vector<std::int64_t> shape = {};
};

/// A grid that is read a piece at a time. Calls never overlap, but come from different threads.
class GridSource {
 public:
  virtual ~GridSource() = default;
  [[nodiscard]] virtual GridInfo info() const = 0;
  /// Fills `values` in row-major order: doubles if GridInfo::is_double, else floats.
  virtual void read(const Window& window, void* values) = 0;
};

/// Takes results a piece at a time. A window may come again, and then replaces what came before.
/// Calls never overlap, but may run beside GridSource::read.
struct GridSink {
  bool flags = false;
  bool fitted = false;
  bool cleaned = false;
  std::function<void(const Window&, const Outputs&)> write = {};
  bool deltas = false;
  bool in_float = false;  ///< values come in Outputs::fitted_float and its like
  bool scores = false;
  bool reasons = false;
  bool qartod = false;
};

}  // namespace tilefit
