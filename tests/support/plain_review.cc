#include "tests/support/plain_review.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace tilefit::testing {
namespace {

constexpr int kCellSide = 8;

using Triple = std::array<double, 3>;

double determinant(const Triple& a, const Triple& b, const Triple& c) {
  return a[0] * (b[1] * c[2] - b[2] * c[1]) - a[1] * (b[0] * c[2] - b[2] * c[0]) +
         a[2] * (b[0] * c[1] - b[1] * c[0]);
}

/// Cramer's rule, for a symmetric matrix.
Triple solve_three(const std::array<Triple, 3>& m, const Triple& right) {
  const double whole = determinant(m[0], m[1], m[2]);
  return {determinant(right, m[1], m[2]) / whole, determinant(m[0], right, m[2]) / whole,
          determinant(m[0], m[1], right) / whole};
}

}  // namespace

PlainReview::PlainReview(std::vector<double> values, int side)
    : faults(values.size()), values_(std::move(values)), side_(side) {
  find_pieces();
  const auto field = std::ranges::max(piece_sizes);
  for (int i = 0; i < side * side; ++i) faults[i] = is_inner(i) && piece_sizes[i] < field;
  // A piece that noise alone has cut off is in line with its witnesses.
  std::vector<bool> accused = faults;
  for (int i = 0; i < side * side; ++i) {
    if (faults[i] && piece_sizes[i] < kCellSide) accused[i] = hear(i).score >= 5;
  }
  faults = std::move(accused);
}

bool PlainReview::is_inner(int i) const {
  return std::min(i / side_, i % side_) >= 2 * kCellSide &&
         std::max(i / side_, i % side_) < side_ - 2 * kCellSide;
}

int PlainReview::cell_of(int i) const {
  return i / side_ / kCellSide * kCellSide * side_ + i % side_ / kCellSide * kCellSide;
}

double PlainReview::surprise(int i, int stride) const {
  const auto step = [&](int k) { return values_[i + (k + 1) * stride] - values_[i + k * stride]; };
  std::array others = {step(-3), step(-2), step(-1), step(1), step(2), step(3)};
  std::ranges::sort(others);
  return step(0) - (others[2] + others[3]) / 2;
}

/// A cell is named by its first reading.
double PlainReview::spread(int cell, int stride) const {
  std::vector<double> sizes;
  double logs = 0;
  for (int k = 0; k < kCellSide * kCellSide; ++k) {
    sizes.push_back(std::abs(surprise(cell + k / kCellSide * side_ + k % kCellSide, stride)));
    logs += std::log(sizes.back());
  }
  double spread = std::exp(logs / static_cast<double>(sizes.size())) / 0.53;
  for (int round = 0; round < 3; ++round) {
    std::vector<double> near = sizes;
    std::erase_if(near, [&](double size) { return size > 3 * spread; });
    const double squares = std::inner_product(near.begin(), near.end(), near.begin(), 0.0);
    spread = 1.015 * std::sqrt(squares / static_cast<double>(near.size()));
  }
  return spread;
}

double PlainReview::spread_near(int cell, int stride) const {
  double widest = 0;
  for (const int way : {0, -1, 1, -side_, side_})
    widest = std::max(widest, spread(cell + kCellSide * way, stride));
  return std::min(widest, 2.5 * spread(cell, stride));
}

double PlainReview::noise(int cell) const {
  const double widest = std::max(spread_near(cell, 1), spread_near(cell, side_));
  const double own = std::hypot(spread(cell, 1), spread(cell, side_)) / std::sqrt(2.0);
  return std::max(own, widest / 1.3) / 1.7;
}

/// All that is not inner counts as one piece.
void PlainReview::find_pieces() {
  std::vector<int> names(values_.size());
  for (int i = 0; i < side_ * side_; ++i) names[i] = is_inner(i) ? i : 0;
  for (int i = 0; i < side_ * side_; ++i) {
    for (const int stride : {1, side_}) {
      if (!is_inner(i) || std::abs(surprise(i, stride)) > 2 * spread_near(cell_of(i), stride))
        continue;
      std::ranges::replace(names, int{names[i]}, int{names[i + stride]});
    }
  }
  std::vector<int> counts(names.size());
  for (const int name : names) ++counts[name];
  for (const int name : names) piece_sizes.push_back(counts[name]);
}

PlainReview::Hearing PlainReview::hear(int i) const {
  // By the square of a witness's distance: its weight, and its share in the smoothest value.
  constexpr std::array<double, 9> kWeights = {0, 1, 0.6, 0, 0.3, 0.3, 0, 0, 0};
  constexpr std::array<double, 9> kBends = {0, 0.4, -0.1, 0, -0.05, 0, 0, 0, 0};
  const auto each_witness = [&](auto visit) {
    for (int y = -2; y <= 2; ++y) {
      for (int x = -2; x <= 2; ++x) {
        const int j = i + y * side_ + x;
        if (!faults[j]) visit(Triple{1, 1.0 * y, 1.0 * x}, x * x + y * y, values_[j]);
      }
    }
  };
  std::array<Triple, 3> gram = {};
  Triple right = {};
  double smoothest = 0;
  each_witness([&](const Triple& at, int square, double value) {
    smoothest += kBends[square] * value;
    for (int a = 0; a < 3; ++a) {
      right[a] += kWeights[square] * at[a] * value;
      for (int b = 0; b < 3; ++b) gram[a][b] += kWeights[square] * at[a] * at[b];
    }
  });
  const Triple plane = solve_three(gram, right);
  double squares = 0;
  each_witness([&](const Triple& at, int square, double value) {
    squares +=
        kWeights[square] * std::pow(value - plane[0] - plane[1] * at[1] - plane[2] * at[2], 2);
  });
  const double scatter = std::sqrt(squares / (gram[0][0] - 1.5));
  const double usual = noise(cell_of(i));
  const double leverage = solve_three(gram, {1, 0, 0})[0];
  const double share = 0.3 + 0.7 * std::clamp(scatter / usual - 1, 0.0, 1.0);
  return {
      plane[0],
      std::abs(values_[i] - plane[0]) / std::max(scatter, usual) / std::sqrt(1 + 0.6 * leverage),
      plane[0] + share * (smoothest - plane[0])};
}

}  // namespace tilefit::testing
