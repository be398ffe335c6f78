#include "src/judge/block_fit.h"

#include <bit>
#include <numeric>

#include "src/geometry/box_index.h"

namespace tilefit::detail {

BlockFit::BlockFit(const Field& field, const Region& block, const PatchSet& set)
    : space(field.space()), tallies_(set.patches.size()) {
  readings.load(field, block);
  fitted.assign(readings.size(), kNan);
  flags.resize(readings.size());
  if (space.is_grid()) {
    take_grid(block, set);
  } else {
    take_points(set);
  }
}

void BlockFit::take_grid(const Region& block, const PatchSet& set) {
  const Layout layout = Layout::dense(block.box);
  for (const PatchData& patch : set.patches) {
    const Box inside = patch.box.clipped(block.box);
    const auto columns = static_cast<std::int32_t>(inside.extents()[space.dims() - 1]);
    for_each_row(inside, space.dims(), [&](const Extents& at) {
      stretches_.push_back({static_cast<std::int32_t>(layout(at)), columns});
    });
    starts_.push_back(stretches_.size());
    if (patch.fitted()) Evaluator(space, set, patch).on_grid(inside, fitted.data(), layout);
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
  stretches_.resize(readings.size());
  for (Index i = 0; i < readings.size(); ++i)
    stretches_[next[owners[i]]++] = {static_cast<std::int32_t>(i), 1};
}

std::vector<std::int32_t> BlockFit::owners() const {
  std::vector<std::int32_t> found(readings.size());
  for (std::size_t p = 1; p < tallies_.size(); ++p)
    each_member(p, [&](Index i) { found[i] = static_cast<std::int32_t>(p); });
  return found;
}

void BlockFit::flag(const PatchSet& set, std::size_t p) {
  const PatchData& patch = set.patches[p];
  const double threshold = patch.fitted() ? Evaluator(space, set, patch).threshold() : 0;
  const std::span<const double> stuck = set.stuck(patch);
  Index size = 0;
  for (const Stretch& stretch : stretches(p)) size += stretch.count;
  Tally& tally = tallies_[p] = {.first_other = others_.size()};
  thread_local std::vector<std::int32_t> listed;
  std::int32_t* other = at_least(listed, size + 1);
  const double* values = readings.values().data();
  const double* fit = fitted.data();
  const auto sift = [&](auto is_live) {
    // With no branch, as faults come at random. Sizes compare like their bits, which is quicker.
    std::uint64_t bound = 0;
    each_member(p, [&](Index i) {
      const double distance = std::abs(values[i] - fit[i]);
      const std::uint64_t kept = (distance <= threshold) & is_live(values[i]);
      bound = std::max(bound, std::bit_cast<std::uint64_t>(distance) & -kept);
      *other = static_cast<std::int32_t>(i);
      other += 1 - kept;
    });
    return std::bit_cast<double>(bound);
  };
  tally.bound = stuck.empty() ? sift([](double) { return true; })
                              : sift([&](double value) { return !is_stuck(stuck, value); });
  others_.insert(others_.end(), listed.data(), other);
  tally.others = others_.size() - tally.first_other;
  tally.kept = size - static_cast<Index>(tally.others);
  for (const Index i : others(p)) {
    const Flag rejected = patch.fitted() ? Flag::faulty : Flag::unjudged;
    flags[i] = is_finite(values[i]) ? rejected : Flag::missing;
  }
}

void BlockFit::count(PatchSet& set) const {
  for (std::size_t p = 0; p < set.patches.size(); ++p) {
    PatchData& patch = set.patches[p];
    patch.present = patch.kept = tallies_[p].kept;
    patch.bound = tallies_[p].bound;
    patch.faulty = 0;
    for (const Index i : others(p)) {
      patch.present += flags[i] != Flag::missing ? 1 : 0;
      patch.faulty += flags[i] == Flag::faulty ? 1 : 0;
    }
  }
}

}  // namespace tilefit::detail
