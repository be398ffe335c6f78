#include "src/review/trimmed_fit.h"

#include <numeric>

#include "kernels/review/rules.h"
#include "src/base/dense.h"
#include "src/base/select.h"

namespace tilefit::detail {
namespace {

/// Each round lowers the sum of the capped squares, so the kept readings settle long before this.
constexpr int kMostRefits = 50;

/// Student's t, as rare as kDeviationsInDelta, for a deviation that was itself measured. This is
/// Wallace's approximation.
double deviations_in_delta(double freedom) {
  const double n = std::max(freedom, 2.0);
  return std::sqrt(n * std::expm1(kDeviationsInDelta * kDeviationsInDelta / (n - 0.5)));
}

double delta_for(const Trim& trim, double scale, Index freedom) {
  if (trim.delta) return *trim.delta;
  const auto n = static_cast<double>(std::max<Index>(freedom, 1));
  // Three standard errors of a measured deviation.
  if (trim.trusts_sigma && scale <= 1 + 3 / std::sqrt(2 * n)) return kDeviationsInDelta;
  return std::clamp(deviations_in_delta(n) * scale, trim.least_delta, 1e300);
}

}  // namespace

void TrimmedFit::open(const Space& space, const PatchData& patch) {
  space_ = &space;
  patch_ = &patch;
  terms_ = patch.terms->size();
  readings_.clear();
}

const double* TrimmedFit::row_of(Index i) {
  if (has_rows_) return &rows_[i * terms_];
  design_row(*space_, *patch_, readings_[i].u, rows_.data());
  return rows_.data();
}

void TrimmedFit::find_residuals() {
  for (Index i = 0; i < size(); ++i) {
    Reading& reading = readings_[i];
    const double fitted =
        std::inner_product(coefficients_.begin(), coefficients_.end(), row_of(i), 0.0);
    reading.residual =
        std::abs(reading.value - fitted) < 1e200 ? reading.value - fitted : kInfinity;
  }
}

double TrimmedFit::robust_scale() {
  constexpr double kMedianOfNoise = 0.6745;
  sizes_.clear();
  for (const Reading& reading : readings_) sizes_.push_back(miss_of(reading));
  // A fit passes through as many readings as it has terms, whatever the noise.
  return std::min(nth_least(sizes_, (size() + terms_) / 2), 1e290) / kMedianOfNoise;
}

bool TrimmedFit::refit(double cut) {
  const auto is_within = [&](const Reading& reading) { return miss_of(reading) <= cut; };
  const Index count = std::ranges::count_if(readings_, is_within);
  if (count < terms_ || std::ranges::all_of(readings_, [&](const Reading& reading) {
        return reading.is_kept == is_within(reading);
      }))
    return false;
  kept_ = count;
  // The fit is to the residuals, so what the changes to the Gram matrix round away does not last.
  std::vector<double> right(terms_);
  for (Index i = 0; i < size(); ++i) {
    Reading& reading = readings_[i];
    const bool was_kept = std::exchange(reading.is_kept, is_within(reading));
    if (!was_kept && !reading.is_kept) continue;
    const double* row = row_of(i);
    const double weight = 1 / (unit_of(reading) * unit_of(reading));
    const double pull = reading.is_kept ? weight * reading.residual : 0;
    for (Index k = 0; k < terms_; ++k) right[k] += pull * row[k];
    const double change = was_kept ? -weight : weight;
    for (Index j = 0; was_kept != reading.is_kept && j < terms_; ++j) {
      for (Index k = j; k < terms_; ++k) gram_[j * terms_ + k] += change * row[j] * row[k];
    }
  }
  is_determined_ = dense::invert_gram(inverse_ = gram_, terms_);
  for (Index k = 0; k < terms_; ++k)
    coefficients_[k] += std::inner_product(right.begin(), right.end(), &inverse_[k * terms_], 0.0);
  find_residuals();
  return true;
}

void TrimmedFit::set_floor(double floor) {
  floor_ = floor;
  for (Reading& reading : readings_) reading.is_kept = false;
  gram_.assign(terms_ * terms_, 0);
  is_determined_ = false;
  kept_ = 0;
}

/// The cut-off shrinks with the median miss, which sheds the faults that the fit leans towards.
void TrimmedFit::shed_faults(double enough) {
  double scale = robust_scale();
  for (int round = 0; round < kMostRefits && scale > enough && refit(2 * scale); ++round) {
    const double before = std::exchange(scale, robust_scale());
    if (scale > 0.9 * before) break;
  }
}

double TrimmedFit::run(const double* start, const Trim& trim) {
  constexpr Index kMostInRows = Index{1} << 21;
  has_rows_ = size() * terms_ <= kMostInRows;
  rows_.resize(has_rows_ ? size() * terms_ : terms_);
  for (Index i = 0; has_rows_ && i < size(); ++i)
    design_row(*space_, *patch_, readings_[i].u, &rows_[i * terms_]);
  set_floor(0);
  inverse_ = gram_;
  coefficients_.assign(terms_, 0);
  if (start != nullptr) {
    std::copy_n(start, terms_, coefficients_.begin());
  } else {
    sizes_.clear();
    for (const Reading& reading : readings_) sizes_.push_back(reading.value);
    coefficients_[0] = nth_least(sizes_, size() / 2);
  }
  find_residuals();

  // The start knows no weights, and may miss the most precise readings by many of their sigmas. So
  // they get their weight by steps.
  constexpr double kStep = 4;
  sizes_.clear();
  for (const Reading& reading : readings_) sizes_.push_back(reading.sigma);
  const double finest = std::ranges::min(sizes_);
  const double usual = nth_least(sizes_, size() * 3 / 4);
  floor_ = usual > 2 * finest ? usual : 0;
  shed_faults(start == nullptr ? 0 : trim.delta.value_or(trim.trusts_sigma ? 1.2 : 0));
  const double width = std::max(robust_scale(), trim.trusts_sigma ? 1.0 : 0.0);
  for (int round = 0; floor_ > 0; ++round) {
    refit(std::max(trim.delta.value_or(0), kDeviationsInDelta * width));
    set_floor(round < 8 && floor_ > kStep * finest ? floor_ / kStep : 0);
  }

  // A median measures a deviation as well as 37% of the readings would.
  double scale = robust_scale();
  double delta =
      delta_for(trim, scale, trim.trusts_sigma ? (size() - terms_) * 37 / 100 : size() - terms_);
  for (int round = 0; round < kMostRefits && (refit(delta) || round == 0); ++round) {
    if (kept_ > terms_) scale = std::sqrt(squares(true) / static_cast<double>(kept_ - terms_));
    delta = delta_for(trim, scale, kept_ - terms_);
  }
  return delta;
}

double TrimmedFit::squares(bool weighted) const {
  double sum = 0;
  for (const Reading& reading : readings_) {
    const double miss = reading.residual / (weighted ? reading.sigma : 1);
    sum += reading.is_kept ? miss * miss : 0;
  }
  return sum;
}

std::vector<double> TrimmedFit::covariance() const {
  return is_determined_ ? inverse_ : std::vector<double>(inverse_.size(), kNan);
}

double TrimmedFit::exposure() const {
  double trace = 0;
  for (Index k = 0; k < terms_; ++k) trace += inverse_[k * terms_ + k];
  // The first term is 1, so its entry is the sum of the weights.
  return std::min(trace * gram_[0] / static_cast<double>(std::max<Index>(kept_, 1)), 1e30);
}

}  // namespace tilefit::detail
