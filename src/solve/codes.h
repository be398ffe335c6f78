// The Welch-Berlekamp systems that are tried on a batch, from small subsets to large ones.
#pragma once

#include <deque>
#include <map>

#include "src/geometry/basis.h"

namespace tilefit::detail {

using Direction = std::array<double, kAxes>;

/// A direction along which scattered positions are distinct, unless they coincide.
Direction oblique_direction(int dims);

/// A Code, and the memory that it points into.
class OwnedCode {
 public:
  /// For `faults` among as few readings as will do. `extents` limits the degree along each axis.
  OwnedCode(const BasisView& basis, const Extents& extents, Locator locator,
            const Direction& direction, int faults);
  OwnedCode(const OwnedCode&) = delete;
  OwnedCode& operator=(const OwnedCode&) = delete;

  /// Draws one subset for all tiles of a grid batch, and factors what depends on its positions.
  void share(const BatchView& batch, std::uint64_t seed);

  Code code;

 private:
  std::vector<std::array<std::uint8_t, kAxes>> terms_;
  std::vector<std::int32_t> subset_;
  std::vector<double> projector_;
};

struct Ladder {
  std::deque<OwnedCode> codes;
  std::vector<Step> steps;
};

/// Keeps each ladder for the later batches with the same positions.
class CodeBook {
 public:
  const Ladder& ladder(const BatchView& batch, Locator locator, std::uint64_t seed);

 private:
  std::map<std::tuple<const void*, std::uint64_t, Locator, std::uint64_t>, Ladder> ladders_;
};

}  // namespace tilefit::detail
