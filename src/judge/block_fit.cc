#include "src/judge/block_fit.h"

#include <numeric>

#include "src/geometry/box_index.h"

namespace tilefit::detail {

BlockFit::BlockFit(const Field& field, const Region& block, const PatchSet& set)
    : space(field.space()) {
  readings.load(field, block);
  fitted.assign(readings.size(), kNan);
  if (space.is_grid()) {
    take_grid(field, block, set);
  } else {
    take_points(set);
  }
}

void BlockFit::take_grid(const Field& field, const Region& block, const PatchSet& set) {
  members_.reserve(readings.size());
  std::vector<std::int32_t> numbers;
  std::vector<double> values;
  for (const PatchData& patch : set.patches) {
    const Box inside = patch.box.clipped(block.box);
    field.number_readings(block, {inside}, numbers);
    members_.insert(members_.end(), numbers.begin(), numbers.end());
    starts_.push_back(members_.size());
    if (!patch.fitted()) continue;
    values.resize(numbers.size());
    Evaluator(space, set, patch).on_grid(inside, values.data());
    for (std::size_t k = 0; k < numbers.size(); ++k) fitted[numbers[k]] = values[k];
  }
}

void BlockFit::take_points(const PatchSet& set) {
  const BoxIndex index(set.patches);
  std::vector<std::size_t> owners(readings.size());
  starts_.resize(set.patches.size() + 1);
  std::size_t owner = 0;
  for (Index i = 0; i < readings.size(); ++i) {
    const Point u = readings.position(i);
    if (set.patches.size() > 1 && !set.patches[owner].box.contains(u)) {
      index.find([&](const Box& box) { return box.contains(u); },
                 [&](std::size_t p) {
                   owner = p;
                   return true;
                 });
    }
    ++starts_[(owners[i] = owner) + 1];
    if (set.patches[owner].fitted()) fitted[i] = Evaluator(space, set, set.patches[owner]).at(u);
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  std::vector<std::size_t> next = starts_;
  members_.resize(readings.size());
  for (Index i = 0; i < readings.size(); ++i)
    members_[next[owners[i]]++] = static_cast<std::int32_t>(i);
}

void BlockFit::flag(const PatchSet& set) {
  flags.resize(readings.size());
  for (std::size_t p = 0; p < set.patches.size(); ++p) {
    const PatchData& patch = set.patches[p];
    const double threshold = patch.fitted() ? Evaluator(space, set, patch).threshold() : 0;
    const std::span<const double> stuck = set.stuck(patch);
    for (const Index i : members(p)) {
      const double distance = is_stuck(stuck, readings.value(i)) ? kNan : std::abs(residual(i));
      const FlagValue flag = flag_of(readings.value(i), distance, threshold);
      flags[i] = static_cast<Flag>(patch.fitted() || flag == kMissing ? flag : kUnjudged);
    }
  }
}

void BlockFit::count(PatchSet& set) const {
  for (std::size_t p = 0; p < set.patches.size(); ++p) {
    Index present = 0;
    Index kept = 0;
    Index faulty = 0;
    double bound = 0;
    for (const Index i : members(p)) {
      present += flags[i] != Flag::missing ? 1 : 0;
      kept += flags[i] == Flag::kept ? 1 : 0;
      faulty += flags[i] == Flag::faulty ? 1 : 0;
      bound = std::max(bound, flags[i] == Flag::kept ? std::abs(residual(i)) : 0);
    }
    PatchData& patch = set.patches[p];
    std::tie(patch.present, patch.kept, patch.faulty, patch.bound) =
        std::tuple(present, kept, faulty, bound);
  }
}

}  // namespace tilefit::detail
