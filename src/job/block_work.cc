#include "src/job/block_work.h"

#include "src/judge/cleaning.h"
#include "src/judge/settle.h"
#include "src/judge/support.h"
#include "src/judge/verdict.h"
#include "src/tiling/adaptive.h"

namespace tilefit::detail {

std::unique_ptr<Screen> BlockWork::screen(Index block) const {
  const bool is_area = settings_.space.is_grid() && settings_.variables() > 1;
  return Screen::of(
      [&](int halo) { return partition_.mesh(slab_, block, halo); },
      is_area ? std::min(cell_side(settings_.variables()), settings_.halo) : settings_.halo,
      survey_.rules_for(settings_, partition_, block));
}

BlockWork::Tiles BlockWork::fit_tiles(std::span<const Index> blocks,
                                      std::span<const std::unique_ptr<Screen>> screens,
                                      Workspace& workspace) const {
  Field& field = *slab_.working;
  Fits& fits = workspace.buffers().fits;
  std::vector<Region> regions;
  for (const Index block : blocks) regions.push_back(partition_.working_region(slab_, block));
  Tiles tiles;
  if (!settings_.adaptive()) {
    for (const Region& region : regions) {
      partition_.tiles(field, region, tiles.regions);
      tiles.ends.push_back(tiles.regions.size());
    }
    fits.clear();
    Solver(settings_, workspace, field).solve(tiles.regions, {}, fits);
    return tiles;
  }
  TileTree tree(settings_, field, workspace, regions, screens);
  split_tiles(tree);
  merge_tiles(tree);
  std::vector<Fit> final_fits;
  for (int block = 0; block < tree.blocks(); ++block) {
    for (const int node : tree.leaves(block)) {
      tiles.regions.push_back(tree.nodes[node].region);
      final_fits.push_back(tree.fit_of(node));
    }
    tiles.ends.push_back(final_fits.size());
  }
  fits.list = std::move(final_fits);
  return tiles;
}

void BlockWork::fit(std::span<const Index> blocks, Workspace& workspace,
                    FinishedBlock* finished) const {
  std::vector<std::unique_ptr<Screen>> screens;
  for (std::size_t b = 0; settings_.reviewed() && b < blocks.size(); ++b)
    partition_.hide(slab_, blocks[b], *screens.emplace_back(screen(blocks[b])));
  const Tiles tiles = fit_tiles(blocks, screens, workspace);
  const Fits& fits = workspace.buffers().fits;
  PatchSet set;
  std::vector<const std::uint8_t*> flags;
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    // Under the paper's rule, the backend's flags are often all that is wanted.
    bool flags_suffice =
        !settings_.reviewed() && settings_.space.is_grid() && !slab_.field->wants_values();
    set.clear();
    flags.clear();
    for (std::size_t tile = tiles.ends[b]; tile < tiles.ends[b + 1]; ++tile) {
      const Fit& fit = fits.list[tile];
      set.add(fit.patch, fits.coefficients_of(fit));
      flags.push_back(fits.flags_of(fit));
      flags_suffice =
          flags_suffice && !is_loose(settings_.space, fit.patch, fits.coefficients_of(fit));
    }
    if (flags_suffice) {
      slab_.field->store_many_flags(std::span(tiles.regions).subspan(tiles.ends[b], flags.size()),
                                    flags);
    } else {
      finished[b].notes =
          conclude(blocks[b], set, screens.empty() ? nullptr : std::move(screens[b]), true);
    }
    finished[b].chunk = encode_chunk(set, settings_.space, settings_.info);
  }
}

Notes BlockWork::judge(Index block, PatchSet& set) const {
  return conclude(block, set, settings_.reviewed() ? screen(block) : nullptr, false);
}

Notes BlockWork::conclude(Index block, PatchSet& set, std::unique_ptr<Screen> screened,
                          bool is_new) const {
  Field& field = *slab_.field;
  const Region region = partition_.block(block);
  BlockFit fit(field, region, set);
  if (screened && is_new) {
    settle_patches(settings_, *screened, fit, set);
  } else {
    for (std::size_t p = 0; p < set.patches.size(); ++p) fit.flag(set, p);
  }
  std::vector<bool> plain;
  if (screened)
    plain = give_verdicts(settings_, set, *screened, fit, !field.outputs().cleaned.empty());
  if (is_new) {
    fit.count(set);
    add_supports(fit, set);
  }
  PatchSet counted = set;
  if (!is_new) fit.count(counted);

  Notes notes;
  if (screened) {
    for (const PatchData& patch : counted.patches) notes.deltas[patch.delta] += patch.present;
    for (std::size_t p = 0; screened->has_stuck() && p < set.patches.size(); ++p) {
      for (const Index i : fit.others(p)) {
        if (fit.flags[i] != Flag::unjudged) continue;
        if (const auto value = screened->stuck_value(screened->mesh.core[i])) ++notes.stuck[*value];
      }
    }
  } else if (!field.outputs().cleaned.empty() && may_hide_steps(settings_, fit, set)) {
    screened = screen(block);
  }
  notes.unrepaired = publish_block(settings_, set, fit, screened.get(), plain, field, region);
  set = std::move(counted);
  return notes;
}

}  // namespace tilefit::detail
