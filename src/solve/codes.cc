#include "src/solve/codes.h"

#include <algorithm>

#include "kernels/fit/algorithm2_decoder.h"
#include "src/base/dense.h"

namespace tilefit::detail {
namespace {

/// The largest subsets. A tile's own system has q's columns too, and so costs more.
constexpr int kMostSharedRows = 300;
constexpr int kMostOwnRows = 200;

/// A small subset has fewer faults than it can locate now and then, even past the decoding limit.
constexpr int kLuckyFaults = 9;
constexpr int kLuckyDraws = 24;

Extents extents_of(const BatchView& batch) {
  Extents extents = {1, 1, 1, 1};
  for (int a = 0; a < batch.basis.dims; ++a)
    extents[a] = batch.scattered ? kMaxCodeFunctions : batch.grid.extent[a];
  return extents;
}

/// Along it, a grid tile's readings lie evenly, in their own order.
Direction row_major_direction(const BatchView& batch) {
  Direction direction = {};
  Index stride = 1;
  for (int a = batch.basis.dims - 1; a >= 0; stride *= batch.grid.extent[a--]) {
    direction[a] = static_cast<double>((batch.grid.extent[a] - 1) * stride) /
                   static_cast<double>(std::max<Index>(1, batch.longest - 1));
  }
  return direction;
}

class LadderMaker {
 public:
  LadderMaker(const BatchView& batch, Locator locator, std::uint64_t seed, Ladder& ladder)
      : batch_(batch),
        locator_(locator),
        seed_(seed),
        ladder_(ladder),
        extents_(extents_of(batch)),
        direction_(batch.scattered ? oblique_direction(batch.basis.dims)
                                   : row_major_direction(batch)) {}

  void add_rungs(bool shared) {
    const Index most_rows = std::min<Index>(shared ? kMostSharedRows : kMostOwnRows,
                                            batch_.scattered ? kMostOwnRows : batch_.longest);
    // In one variable, a locator of higher degree is too small between its roots to tell them.
    const bool one_variable = locator_ == Locator::univariate || batch_.basis.dims == 1;
    const int most_faults = one_variable ? 24 : kMostSharedRows;
    // The sizes at which q gains terms: the most faults for each degree of the locator.
    std::vector<int> sizes;
    for (int faults = 1, product_terms = 0; faults <= most_faults; ++faults) {
      const OwnedCode trial(batch_.basis, extents_, locator_, direction_, faults);
      if (trial.code.rows > most_rows || trial.code.locator_terms <= faults) break;
      if (std::exchange(product_terms, trial.code.product_terms) != product_terms)
        sizes.push_back(faults);
      sizes.back() = faults;
    }
    if (sizes.empty()) return;
    int before = 0;
    int lucky = sizes.front();
    for (const int faults : sizes) {
      if (faults <= kLuckyFaults) lucky = faults;
      // A subset that a tile cannot fill is padded, so its own rungs begin with the smallest.
      if (faults != sizes.back() && (10 * faults < 13 * before || (shared && faults < 4))) continue;
      before = faults;
      add(faults, faults <= 32 ? 2 : 1, shared);
    }
    add(lucky, kLuckyDraws, shared);
  }

 private:
  void add(int faults, int draws, bool shared) {
    for (int draw = 0; draw < (shared ? draws : 1); ++draw) {
      OwnedCode& owned =
          ladder_.codes.emplace_back(batch_.basis, extents_, locator_, direction_, faults);
      // The largest subset takes all of a tile, for the surest locator.
      if (shared && 10 * owned.code.rows > 9 * batch_.longest)
        owned.code.rows = static_cast<int>(batch_.longest);
      if (shared) owned.share(batch_, seed_ + stream_);
      ladder_.steps.push_back({.stage = Stage::kDecode,
                               .need = shared ? kSharesPositions : kHasOwnPositions,
                               .in_double = true,
                               .repeats = shared ? 1 : draws,
                               .stream = stream_,
                               .code = owned.code});
      stream_ += ladder_.steps.back().repeats;
      if (shared && owned.code.rows == batch_.longest) return;
    }
  }

  const BatchView& batch_;
  Locator locator_;
  std::uint64_t seed_;
  Ladder& ladder_;
  Extents extents_;
  Direction direction_;
  std::uint32_t stream_ = 0;
};

}  // namespace

Direction oblique_direction(int dims) {
  Direction direction = {1, std::sqrt(2.0) - 1, std::sqrt(3.0) - 1.5, std::sqrt(5.0) - 2.1};
  std::fill(direction.begin() + dims, direction.end(), 0);
  const double length = direction[0] + direction[1] + direction[2] + direction[3];
  for (double& part : direction) part /= length;
  return direction;
}

OwnedCode::OwnedCode(const BasisView& basis, const Extents& extents, Locator locator,
                     const Direction& direction, int faults) {
  const bool univariate = locator == Locator::univariate;
  const auto terms_of = [&](int degree, int across) {
    std::array<int, kAxes> functions{};
    for (int a = 0; a < kAxes; ++a) {
      const Index most = univariate ? (a == 0 ? kMaxCodeFunctions : across + 1) : kMaxCodeFunctions;
      functions[a] = static_cast<int>(
          std::min<Index>({degree + 1, most, univariate && a == 0 ? most : extents[a]}));
    }
    return Terms::list(Basis::chebyshev, degree, functions);
  };
  int degree = 0;
  while (std::ssize(terms_of(degree, 0)) <= faults && basis.degree + degree + 1 < kMaxCodeFunctions)
    ++degree;
  // With a locator in one variable, q = p e has no higher degree in the others than p has.
  terms_ = terms_of(basis.degree + degree, basis.degree);
  code.product_terms = static_cast<int>(terms_.size());
  const auto locator_terms = terms_of(degree, 0);
  code.locator_terms = std::min(faults + 1, static_cast<int>(locator_terms.size()));
  terms_.insert(terms_.end(), locator_terms.begin(), locator_terms.begin() + code.locator_terms);
  code.rows = code.product_terms + faults;
  code.functions = basis.degree + degree + 1;
  code.term = terms_.front().data();
  if (univariate) std::copy(direction.begin(), direction.end(), code.direction);
}

void OwnedCode::share(const BatchView& batch, std::uint64_t seed) {
  subset_.resize(code.rows);
  draw_readings(
      mix(seed), batch.longest, code.rows, [](Index /*i*/) { return true; }, subset_.data());
  std::vector<double> products(Index{code.rows} * code.product_terms);
  for (int row = 0; row < code.rows; ++row) {
    code_terms_at(batch, code, 0, subset_[row], 0, [&](int j, double term) {
      if (j < code.product_terms) products[Index{j} * code.rows + row] = term;
    });
  }
  projector_ = dense::left_null_space(products, code.rows);
  code.subset = subset_.data();
  code.projector = projector_.data();
}

const Ladder& CodeBook::ladder(const BatchView& batch, Locator locator, std::uint64_t seed) {
  const auto key = std::tuple(static_cast<const void*>(batch.basis.term),
                              batch.scattered ? 0 : batch.geometry, locator, seed);
  if (const auto found = ladders_.find(key); found != ladders_.end()) return found->second;
  if (ladders_.size() >= 48) ladders_.clear();
  Ladder ladder;
  LadderMaker maker(batch, locator, seed, ladder);
  if (!batch.scattered) maker.add_rungs(true);
  maker.add_rungs(false);
  return ladders_.emplace(key, std::move(ladder)).first->second;
}

}  // namespace tilefit::detail
