// The host's side of a check: patches go in as trials and strips, and their counts come back.
#pragma once

#include "src/review/page.h"

namespace tilefit::detail {

/// A block's patches, and where their readings are. Patches may reach beyond the block.
struct BlockPatches {
  PatchSet set;
  /// For a list of readings, each patch's: in the page's members, or tile by tile in a batch.
  std::vector<std::pair<Index, Index>> ranges;
  /// For a review's new patches: how far each one's delta may be lowered.
  std::vector<double> least_deltas;
  /// The same: the number of each one's Choice, or -1 if the cascade has fitted it.
  std::vector<int> choices;

  void clear() {
    set.clear();
    ranges.clear();
    least_deltas.clear();
    choices.clear();
  }
};

/// For points whose patches are known only by their boxes: sets the members and the ranges.
void find_members(Page& page, BlockPatches& patches);

/// Makes the sheet ready for Pass::check.
void order_check(const Settings& settings, Page& page, const BlockPatches& patches,
                 const GridSink& wanted);

/// After it: gives the patches their counts, and new ones their last delta, status and stuck
/// values.
void take_counts(const Page& page, PatchSet& set, bool are_new);

/// What the check has written, in the order of the block's readings, as far as the host has it.
Outputs outputs_of(const Page& page);

/// Calls visit(spot, out) for the readings of a patch.
template <class Visit>
void each_member(const Page& page, std::size_t patch, Visit visit) {
  const Order& order = page.rooms.orders[patch];
  each_reading(page.sheet, {order.extent, 0, order.spot, order.out},
               [&](Spot i, int out, int /*k*/) { visit(i, out); });
}

/// A reading's model coordinates.
Point position_of(const Space& space, const Page& page, Spot i);

}  // namespace tilefit::detail
