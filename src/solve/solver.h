// From regions of a field to fitted patches: sorts tiles into batches, and runs the method on each.
#pragma once

#include <map>

#include "src/solve/cascade.h"
#include "src/solve/codes.h"
#include "src/solve/packing.h"
#include "src/solve/runtime.h"
#include "src/solve/shelf.h"

namespace tilefit::detail {

struct Fit {
  PatchData patch;  // `numbers` points into Fits::coefficients
  double squares = 0;
  Index flags = 0;     // where its flags start in Fits::flags
  TileSums sums = {};  // if the recipe asks for them
};

struct Fits {
  std::vector<Fit> list;
  std::vector<double> coefficients;
  std::vector<std::uint8_t> flags;
  Index flags_used = 0;

  void clear() {
    list.clear();
    coefficients.clear();
    flags_used = 0;
  }
  [[nodiscard]] const double* coefficients_of(const Fit& fit) const {
    return coefficients.data() + fit.patch.numbers;
  }
  [[nodiscard]] const std::uint8_t* flags_of(const Fit& fit) const {
    return flags.data() + fit.flags;
  }
};

/// A thread's memory, which it keeps from one call to the next.
struct Buffers {
  // The solver's own.
  PackedBatch batch;
  PackedBatch sample;
  CodeBook codes;
  std::vector<Region> regions;
  std::vector<Frame> frames;
  // For its caller.
  Fits fits;
};

struct Recipe {
  Effort effort = Effort::full;
  bool masked = false;                         // fit only the readings that the field flags kept
  std::optional<int> degree = std::nullopt;    // if not that of the settings
  std::optional<double> delta = std::nullopt;  // the same; not for method wb
  /// Do not bend a fit to keep readings just beyond delta. That is for a bound on the noise; an
  /// estimate has room for the noise already, and what lies beyond it would pull the fit aside.
  bool least_squares = false;
  bool with_sums = false;
  bool wary = false;       // as in Params
  bool with_flags = true;  // only tiles on a shelf can do without
};

class Solver {
 public:
  /// `shelf` has all the regions, or is null.
  Solver(const Settings& settings, Workspace& workspace, const Field& field, Shelf* shelf = nullptr)
      : settings_(settings), workspace_(workspace), field_(field), shelf_(shelf) {}

  /// Appends a fit for each region to `fits`, in order.
  void solve(std::span<const Region> regions, const Recipe& recipe, Fits& fits);

 private:
  void solve_at_degree(std::span<const Region> regions, const Recipe& recipe, int degree,
                       Fits& fits);
  void solve_with_least_degree(std::span<const Region> regions, const Recipe& recipe, Fits& fits);
  void solve_batch(std::span<const Region> regions, std::span<const std::size_t> members,
                   const Recipe& recipe, const Terms& terms, Fit* results, Fits& fits);
  void run_method(const PackedBatch& batch, const Recipe& recipe);
  /// Whether the cascade starts on a sample, which the host draws.
  [[nodiscard]] bool samples(const BatchView& batch, Effort effort) const;
  [[nodiscard]] Cascade cascade_for(const BatchView& batch, const Recipe& recipe, Effort effort,
                                    Index readings) const;
  void run_cascade(const BatchView& batch, const Recipe& recipe, Effort effort, Index readings);

  const Settings& settings_;
  Workspace& workspace_;
  const Field& field_;
  Shelf* shelf_;
};

}  // namespace tilefit::detail
