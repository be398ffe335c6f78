// Patches as the driver holds them.
#pragma once

#include <span>
#include <vector>

#include "src/geometry/space.h"

namespace tilefit::detail {

/// The least and the greatest of some stuck readings.
using ValueRange = std::pair<double, double>;

struct PatchData {
  Box box;
  Frame frame;
  const Terms* terms = nullptr;
  Status status = Status::too_few_readings;
  bool has_support = false;
  Index present = 0;
  Index kept = 0;
  double bound = 0;
  std::size_t numbers = 0;  // where its coefficients, support and stuck ranges start in the set
  double delta = 0;
  Index faulty = 0;
  int stuck_ranges = 0;
  float exposure = 0;     // TileState's; it is not saved
  bool reviewed = false;  // its bound may be the roughness of the field, and not only noise

  [[nodiscard]] bool fitted() const { return status == Status::fitted; }
  /// The support says where the kept readings are: their least and greatest value, then their
  /// moments. Only a patch that they do not cover well has one.
  [[nodiscard]] std::size_t support_size() const {
    return has_support ? 2 + terms->view().moments.size : 0;
  }
};

/// `ends` has the least and the greatest value of each range.
inline bool is_stuck(std::span<const double> ends, double value) {
  for (std::size_t k = 0; k < ends.size(); k += 2) {
    if (value >= ends[k] && value <= ends[k + 1]) return true;
  }
  return false;
}

struct PatchSet {
  std::vector<PatchData> patches;
  std::vector<double> numbers;

  void clear() {
    patches.clear();
    numbers.clear();
  }
  void add(const PatchData& patch, const double* coefficients, std::span<const double> support = {},
           std::span<const double> stuck = {}) {
    PatchData& added = patches.emplace_back(patch);
    added.numbers = numbers.size();
    added.has_support = patch.fitted() && !support.empty();
    added.stuck_ranges = patch.fitted() ? static_cast<int>(stuck.size() / 2) : 0;
    if (!patch.fitted()) return;
    numbers.insert(numbers.end(), coefficients, coefficients + patch.terms->size());
    numbers.insert(numbers.end(), support.begin(), support.end());
    numbers.insert(numbers.end(), stuck.begin(), stuck.end());
  }
  void add(const PatchSet& from, const PatchData& patch) {
    add(patch, from.coefficients(patch), from.support(patch), from.stuck(patch));
  }
  /// Gives one of its fitted patches another support and other stuck ranges. Its numbers move to
  /// the end, where there is room.
  void extend(PatchData& patch, std::span<const double> support, std::span<const double> stuck) {
    PatchSet moved;
    moved.add(patch, coefficients(patch), support, stuck);
    patch = moved.patches.front();
    patch.numbers = numbers.size();
    numbers.insert(numbers.end(), moved.numbers.begin(), moved.numbers.end());
  }

  [[nodiscard]] const double* coefficients(const PatchData& patch) const {
    return numbers.data() + patch.numbers;
  }
  [[nodiscard]] std::span<const double> support(const PatchData& patch) const {
    if (!patch.has_support) return {};
    return {coefficients(patch) + patch.terms->size(), patch.support_size()};
  }
  /// For is_stuck.
  [[nodiscard]] std::span<const double> stuck(const PatchData& patch) const {
    if (patch.stuck_ranges == 0) return {};
    return {coefficients(patch) + patch.terms->size() + patch.support_size(),
            2 * static_cast<std::size_t>(patch.stuck_ranges)};
  }
};

/// Sums over patches. Missing readings are what the others leave of the input.
struct Totals {
  Index kept = 0;
  Index faulty = 0;
  Index unjudged = 0;
  Index patches = 0;
  Index unfitted = 0;
  double bound = 0;
  double allowance = 0;

  void add(const PatchData& patch, const double* coefficients);
  void add(const Totals& other);
  [[nodiscard]] Counts counts(Index readings) const;
};

}  // namespace tilefit::detail
