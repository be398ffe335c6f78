// A piecewise polynomial: what a fit returns and a .tfit file holds.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "tilefit/options.h"
#include "tilefit/views.h"

namespace tilefit {

namespace detail {
struct ModelData;
}

enum class Status : std::uint8_t { fitted, too_few_readings, no_agreement, tie, budget_spent };

/// "fitted", "too_few_readings", and so on.
const char* name(Status status);

/// One summand of a polynomial.
struct Term {
  std::vector<int> index = {};  ///< for each axis, a power, or the number of a basis function
  double coefficient = 0;
};

struct Patch {
  Status status = Status::too_few_readings;
  Basis basis = Basis::chebyshev;
  int degree = 0;
  std::vector<double> lower = {};  ///< the region, in the user's coordinates
  std::vector<double> upper = {};
  Window window = {};  ///< the same as indices; empty unless the model was fitted to a grid

  std::int64_t readings = 0;  ///< not counting missing ones
  std::int64_t kept = 0;
  double bound = 0;      ///< no kept reading is further from the polynomial
  double allowance = 0;  ///< for rounding: a reading is kept when within delta + allowance

  /// The polynomial as saved; empty unless fitted. Function f of an axis is T_f((x - centre) /
  /// half_width), or for Basis::trig 1, cos w, sin w, cos 2w, ... with w = 2 pi (x - centre) /
  /// period.
  std::vector<Term> terms = {};
  std::vector<double> centre = {};
  std::vector<double> half_width = {};

  double delta = 0;
  std::int64_t faulty = 0;  ///< the readings that are neither this nor kept are unjudged
  /// Readings from `first` to `second` are stuck, and are not kept even where they are within
  /// delta.
  std::vector<std::pair<double, double>> stuck = {};
};

/// A Chebyshev patch's polynomial in powers of the user's coordinates. Far from the origin this
/// form loses digits when evaluated; Model::evaluate does not use it.
std::vector<Term> monomials(const Patch& patch);

struct Counts {
  std::int64_t readings = 0;  ///< the sum of the next four
  std::int64_t kept = 0;
  std::int64_t faulty = 0;
  std::int64_t missing = 0;
  std::int64_t unjudged = 0;
  std::int64_t patches = 0;
  std::int64_t unfitted_patches = 0;  ///< not counting those with no readings
};

struct ModelInfo {
  GridInfo grid = {};  ///< for scattered points: no shape, and axes that have only names
  double delta = 0;    ///< the median over the readings
  double inliers = 0;
  Method method = Method::automatic;
  Basis basis = Basis::chebyshev;
  std::vector<double> periods = {};
  Counts counts = {};
  double bound = 0;      ///< the largest Patch::bound
  double allowance = 0;  ///< the largest Patch::allowance
  bool merged = false;   ///< made by merge(), without readings
  double least_delta = 0;
  double greatest_delta = 0;
  bool reviewed = false;  ///< faults were told from the field by the review, not the paper's rule
  std::vector<double> nodata = {};
  bool masked = false;         ///< it was fitted with Options::mask
  bool weighted = false;       ///< it was fitted with Options::sigma, and its deltas are in sigmas
  std::vector<int> each = {};  ///< Options::each, if it was fitted with either
};

struct Verification {
  bool holds = false;
  Counts counts = {};  ///< as found now; the model says how many of the rest are faulty
  std::vector<std::string> problems = {};  ///< the first few
};

/// Immutable, cheap to copy, and safe to share among threads.
class Model {
 public:
  /// For the library's own use.
  explicit Model(std::shared_ptr<const detail::ModelData> data) : data_(std::move(data)) {}
  [[nodiscard]] const detail::ModelData& data() const { return *data_; }

  /// Checks the whole file, but decodes patches only when they are needed.
  static Model load(const std::filesystem::path& path);
  /// The file appears whole or not at all.
  void save(const std::filesystem::path& path) const;
  /// The same with the contents of a file.
  static Model from_bytes(std::string bytes);
  [[nodiscard]] std::string to_bytes() const;

  [[nodiscard]] const ModelInfo& info() const;
  /// `index` is below info().counts.patches.
  [[nodiscard]] Patch patch(std::int64_t index) const;

  /// NaN outside the model, on a patch that was not fitted, and where the kept readings do not
  /// determine the value.
  [[nodiscard]] double evaluate(const std::vector<double>& point) const;
  void evaluate(const std::vector<Column>& coordinates, std::span<double> values) const;
  /// On the model's grid, in row-major order.
  void evaluate(const Window& window, std::span<double> values) const;

  /// The derivative along each axis, in the user's coordinates. NaN where `evaluate` gives NaN, and
  /// along an axis on which the patch is one reading thick.
  [[nodiscard]] std::vector<double> gradient(const std::vector<double>& point) const;
  /// The same along one axis.
  void gradient(int axis, const std::vector<Column>& coordinates, std::span<double> values) const;
  void gradient(int axis, const Window& window, std::span<double> values) const;

  /// Checks the promise against the readings, in double.
  [[nodiscard]] Verification verify(const GridView& grid) const;
  [[nodiscard]] Verification verify(GridSource& source) const;
  [[nodiscard]] Verification verify(const PointsView& points) const;
  /// The same for a fit that had a mask or a sigma. Nothing else is taken from the options.
  [[nodiscard]] Verification verify(const GridView& grid, const Options& options) const;
  [[nodiscard]] Verification verify(GridSource& source, const Options& options) const;
  [[nodiscard]] Verification verify(const PointsView& points, const Options& options) const;

 private:
  std::shared_ptr<const detail::ModelData> data_;
};

}  // namespace tilefit
