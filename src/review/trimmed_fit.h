// Weighted least squares on the readings that are within delta of the result, in double.
#pragma once

#include <optional>

#include "src/model/evaluator.h"

namespace tilefit::detail {

/// In the unit of each reading's sigma.
struct Trim {
  std::optional<double> delta = std::nullopt;  // empty: it follows from the residuals
  bool trusts_sigma = false;  // the noise is 1, unless the residuals are clearly larger
  double least_delta = 0;
};

class TrimmedFit {
 public:
  /// Forgets the readings. Both must last until the next call.
  void open(const Space& space, const PatchData& patch);
  void add(const Point& u, double value, double sigma) { readings_.push_back({u, value, sigma}); }
  [[nodiscard]] Index size() const { return std::ssize(readings_); }

  /// Needs more readings than terms. `start` is a first fit's coefficients, or null. Returns delta.
  double run(const double* start, const Trim& trim);

  // Of the last run.
  [[nodiscard]] const std::vector<double>& coefficients() const { return coefficients_; }
  [[nodiscard]] Index kept() const { return kept_; }
  /// The sum of the kept readings' squared residuals, each over its sigma if `weighted`.
  [[nodiscard]] double squares(bool weighted) const;
  /// Of the coefficients, if the sigmas are true. NaN if the kept readings leave one open.
  [[nodiscard]] std::vector<double> covariance() const;
  /// As PatchData::exposure.
  [[nodiscard]] double exposure() const;

 private:
  struct Reading {
    Point u;
    double value;
    double sigma;
    double residual = 0;
    bool is_kept = false;
  };

  const double* row_of(Index i);
  /// No reading counts as more precise than `floor_`.
  [[nodiscard]] double unit_of(const Reading& reading) const {
    return std::max(reading.sigma, floor_);
  }
  [[nodiscard]] double miss_of(const Reading& reading) const {
    return std::abs(reading.residual) / unit_of(reading);
  }
  void find_residuals();
  void set_floor(double floor);
  void shed_faults(double enough);
  /// By the median miss.
  double robust_scale();
  /// Keeps the readings within `cut`, and fits them. False if they are the same as before, or too
  /// few.
  bool refit(double cut);

  const Space* space_ = nullptr;
  const PatchData* patch_ = nullptr;
  Index terms_ = 0;
  std::vector<Reading> readings_;
  std::vector<double> rows_;  // of the design; a huge tile has room for one only
  bool has_rows_ = false;
  std::vector<double> gram_;
  std::vector<double> inverse_;
  bool is_determined_ = false;
  std::vector<double> coefficients_;
  std::vector<double> sizes_;
  Index kept_ = 0;
  double floor_ = 0;
};

}  // namespace tilefit::detail
