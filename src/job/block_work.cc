#include "src/job/block_work.h"

#include <numeric>

#include "src/review/holes.h"
#include "src/review/support.h"
#include "src/tiling/adaptive.h"

namespace tilefit::detail {
namespace {

/// Under the paper's rule: whether a patch's faults are so alike that they may be the far side of a
/// step. Cleaning then needs a review to tell.
bool may_hide_steps(const Settings& settings, const Page& page) {
  if (settings.options.tiling.kind == Tiling::Kind::whole || settings.variables() == 0 ||
      page.sheet.cleaned.size == 0)
    return false;
  return std::ranges::any_of(page.rooms.trials, [&](const Trial& trial) {
    // In a series, the far side may be one reading at the end of a tile.
    return settings.variables() == 1
               ? trial.count.faulty > 0
               : trial.count.alike >= 3 && 2 * trial.count.alike >= trial.count.faulty;
  });
}

}  // namespace

void BlockWork::fit(std::span<const Index> blocks, Workspace& workspace,
                    FinishedBlock* finished) const {
  if (!settings_.reviewed()) return fit_by_paper(blocks, workspace, finished);
  workspace.run(std::ssize(blocks), [&](Worker& worker, Index first, Index count) {
    fit_reviewed(blocks.subspan(first, count), workspace, worker, finished + first);
  });
}

Desk& BlockWork::review(std::span<const Index> blocks, Workspace& workspace, Worker& worker,
                        bool with_tiles) const {
  Desk& desk = Desk::of(workspace, blocks.size());
  const auto level_of = [&](Index block) {
    return survey_.level_of(settings_, partition_, slab_, block, workspace);
  };
  desk.review(settings_, partition_, slab_, worker, blocks, level_of, with_tiles);
  for (std::size_t b = 0; b < blocks.size(); ++b) fill_holes(desk.folders[b].page);
  return desk;
}

/// The default path.
void BlockWork::fit_reviewed(std::span<const Index> blocks, Workspace& workspace, Worker& worker,
                             FinishedBlock* finished) const {
  Desk& desk = review(blocks, workspace, worker, true);
  std::vector<Index> open(blocks.size());
  std::iota(open.begin(), open.end(), 0);
  for (const Index b : open) desk.folders[b].tiles.choose(workspace);
  while (!open.empty()) {
    for (const Index b : open) {
      Folder& folder = desk.folders[b];
      order_check(settings_, folder.page, folder.tiles.patches, slab_.field->wanted());
    }
    desk.run(worker, open, Pass::check);
    std::erase_if(open, [&](Index b) { return !desk.folders[b].tiles.mend(workspace); });
  }
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    finished[b].notes = conclude(desk.folders[b], true);
    finished[b].chunk =
        encode_chunk(desk.folders[b].tiles.patches.set, settings_.space, settings_.info);
  }
}

void BlockWork::fit_by_paper(std::span<const Index> blocks, Workspace& workspace,
                             FinishedBlock* finished) const {
  Field& field = *slab_.working;
  Fits& fits = workspace.buffers().fits;
  std::vector<Region> whole;
  for (const Index block : blocks) whole.push_back(partition_.working_region(slab_, block));
  std::vector<Region> tiles;
  std::vector<std::size_t> ends = {0};  // of each block's
  if (settings_.adaptive()) {
    TileTree tree(settings_, field, workspace, whole);
    split_tiles(tree);
    merge_tiles(tree);
    std::vector<Fit> final_fits;
    for (int block = 0; block < tree.blocks(); ++block) {
      for (const int node : tree.leaves(block)) {
        tiles.push_back(tree.nodes[node].region);
        final_fits.push_back(tree.fit_of(node));
      }
      ends.push_back(tiles.size());
    }
    fits.list = std::move(final_fits);
  } else {
    for (const Region& region : whole) {
      partition_.tiles(field, region, tiles);
      ends.push_back(tiles.size());
    }
    fits.clear();
    Solver(settings_, workspace, field).solve(tiles, {}, fits);
  }

  Desk& desk = Desk::of(workspace, 1);
  Folder& folder = desk.folders.front();
  BlockPatches& patches = folder.tiles.patches;
  std::vector<const std::uint8_t*> flags;
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    // The cascade's flags are often all that is wanted.
    bool flags_suffice = settings_.space.is_grid() && !wants_values(slab_.field->wanted());
    patches.clear();
    flags.clear();
    for (std::size_t tile = ends[b]; tile < ends[b + 1]; ++tile) {
      const Fit& fit = fits.list[tile];
      patches.set.add(fit.patch, fits.coefficients_of(fit));
      flags.push_back(fits.flags_of(fit));
      flags_suffice =
          flags_suffice && !is_loose(settings_.space, fit.patch, fits.coefficients_of(fit));
    }
    if (flags_suffice) {
      slab_.field->store_many_flags(std::span(tiles).subspan(ends[b], flags.size()), flags);
    } else {
      folder.block = blocks[b];
      finished[b].notes = check_by_paper(desk, workspace.cpu(), true);
    }
    finished[b].chunk = encode_chunk(patches.set, settings_.space, settings_.info);
  }
}

Notes BlockWork::check_by_paper(Desk& desk, Worker& worker, bool is_new) const {
  Folder& folder = desk.folders.front();
  Page& page = folder.page;
  BlockPatches& patches = folder.tiles.patches;
  const auto check = [&] {
    if (!page.is_grid) find_members(page, patches);
    order_check(settings_, page, patches, slab_.field->wanted());
    desk.run(worker, kFirstFolder, Pass::check);
  };
  page.take_plain(settings_, *slab_.field, partition_.block(folder.block));
  check();
  const bool has_steps = may_hide_steps(settings_, page);
  Notes notes = conclude(folder, is_new);
  if (!has_steps) return notes;
  // A block of fixed tiles may hold several slices, and a review takes one.
  notes = {};
  for (Index part = 0; part < partition_.parts(folder.block); ++part) {
    partition_.take(slab_, folder.block, settings_.halo, page, part);
    page.sheet.level = survey_.levels.front();
    desk.run(worker, kFirstFolder, Pass::review);
    check();
    notes.take(page, guard_outputs(settings_, page, patches.set));
    slab_.field->publish(page.region, outputs_of(page));
  }
  return notes;
}

Notes BlockWork::judge(Index block, PatchSet& set, Workspace& workspace) const {
  Desk& desk = Desk::of(workspace, 1);
  Folder& folder = desk.folders.front();
  Notes notes;
  folder.block = block;
  folder.tiles.patches = {set};
  if (!settings_.reviewed()) notes = check_by_paper(desk, workspace.cpu(), false);
  workspace.run(settings_.reviewed() ? 1 : 0, [&](Worker& worker, Index, Index) {
    folder.tiles.patches = {set};  // again, if a device has failed
    review({&block, 1}, workspace, worker, false);
    if (!folder.page.is_grid) find_members(folder.page, folder.tiles.patches);
    order_check(settings_, folder.page, folder.tiles.patches, slab_.field->wanted());
    desk.run(worker, kFirstFolder, Pass::check);
    notes = conclude(folder, false);
  });
  set = folder.tiles.patches.set;
  return notes;
}

Notes BlockWork::conclude(Folder& folder, bool is_new) const {
  const Page& page = folder.page;
  PatchSet& set = folder.tiles.patches.set;
  const std::vector<PatchData> as_saved = is_new ? std::vector<PatchData>() : set.patches;
  take_counts(page, set);
  if (is_new) add_supports(settings_.space, page, set);
  // A saved bound decides which values are given out.
  for (std::size_t p = 0; p < as_saved.size(); ++p) {
    if (as_saved[p].has_support) set.patches[p].bound = as_saved[p].bound;
  }
  Notes notes;
  notes.take(page, guard_outputs(settings_, page, set));
  slab_.field->publish(page.region, outputs_of(page));
  if (!settings_.reviewed()) return notes;
  for (const Trial& trial : page.rooms.trials) notes.deltas[trial.delta] += trial.count.present;
  for (std::size_t p = 0; page.rooms.tally.unjudged > 0 && p < set.patches.size(); ++p) {
    if (page.rooms.trials[p].count.stuck_ends[1] == 0) continue;
    each_member(page, p, [&](Spot i, int out) {
      if (page.sheet.flags[out] == kUnjudged && page.sheet.standings[i] == Standing::stuck)
        ++notes.stuck[stuck_value(page.rooms.tally, page.reading(i))];
    });
  }
  return notes;
}

}  // namespace tilefit::detail
