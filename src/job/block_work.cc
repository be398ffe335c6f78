#include "src/job/block_work.h"

#include <fmt/format.h>

#include "src/review/holes.h"
#include "src/review/support.h"
#include "src/review/weighing.h"
#include "src/tiling/adaptive.h"

namespace tilefit::detail {
namespace {

/// Under the paper's rule: whether a patch's faults are so alike that they may be the far side of a
/// step. Cleaning then needs a review to tell.
bool may_hide_steps(const Settings& settings, const Page& page) {
  if (settings.options.tiling.kind == Tiling::Kind::whole || settings.variables() == 0 ||
      page.sheet.cleaned.size == 0)
    return false;
  return std::ranges::any_of(page.sheet.trials, [&](const Trial& trial) {
    // In a series, the far side may be one reading at the end of a tile.
    return settings.variables() == 1
               ? trial.count.faulty > 0
               : trial.count.alike >= 3 && 2 * trial.count.alike >= trial.count.faulty;
  });
}

Trial::Count count_all(const Page& page) {
  Trial::Count all = {};
  for (const Trial& trial : page.sheet.trials) {
    all.present += trial.count.present;
    all.kept += trial.count.kept;
    all.faulty += trial.count.faulty;
  }
  return all;
}

}  // namespace

void BlockWork::on_backend(Index first, Index count, Workspace& workspace,
                           const std::function<void(Desk&, Index, Workspace&)>& work) const {
  const auto on = [&](Workspace& own, Worker& worker, Index from, Index number) {
    const auto blocks = std::span(slab_.blocks).subspan(from, number);
    const Box box = own.is_device(worker) ? partition_.reach_of(blocks) : Box();
    work(Desk::open(own, worker, blocks, *slab_.field, box), from, own);
  };
  if (!workspace.feeds_gpu() || !(settings_.reviewed() || settings_.suits_shelf()))
    return on(workspace, workspace.cpu(), first, count);
  const auto part = [&](Worker& worker, Index from, Index number) {
    if (workspace.is_device(worker)) return on(workspace, worker, first + from, number);
    // The device has failed, and its batches are too large for the CPU.
    workspace.spread(
        number, [&](Index k, Workspace& helper) { on(helper, helper.cpu(), first + from + k, 1); });
  };
  workspace.run(count, part, slab_.field->on_device());
}

void BlockWork::fit(Index first, Index count, Workspace& workspace) const {
  on_backend(first, count, workspace, [&](Desk& desk, Index from, Workspace& own) {
    if (!settings_.reviewed()) return fit_by_paper(desk, from, own);
    fit_reviewed(desk);
    own.try_kernels(Family::review, [&] { compare_with_cpu(*desk.all().front(), own.on_cpu()); });
    conclude(desk, desk.all(), from, true);
  });
}

void BlockWork::judge(Index first, std::span<PatchSet> sets, Workspace& workspace) const {
  if (!settings_.reviewed() && workspace.feeds_gpu()) {
    // To send the readings again would cost more than a check does.
    return workspace.spread(std::ssize(sets), [&](Index k, Workspace& helper) {
      judge(first + k, sets.subspan(k, 1), helper);
    });
  }
  on_backend(first, std::ssize(sets), workspace, [&](Desk& desk, Index from, Workspace& /*own*/) {
    if (settings_.reviewed()) review(desk, false);
    desk.each(desk.all(), [&](Folder& folder, Workspace& /*helper*/) {
      folder.tiles.patches = {sets[from - first + folder.number]};
      order(folder, false);
    });
    desk.run(desk.all(), Pass::check);
    conclude(desk, desk.all(), from, false);
    for (const Folder* folder : desk.all())
      sets[from - first + folder->number] = folder->tiles.patches.set;
  });
}

void BlockWork::review(const Desk& desk, bool with_tiles) const {
  const auto level_of = [&](Index block, Workspace& helper) {
    return survey_.level_of(settings_, partition_, slab_, block, helper);
  };
  desk.review(settings_, partition_, slab_, level_of, with_tiles);
  desk.each(desk.all(), [&](Folder& folder, Workspace& helper) {
    fill_holes(folder.page);
    if (!with_tiles) return;
    folder.tiles.choose(helper);
    order(folder, true);
  });
}

/// The default path.
void BlockWork::fit_reviewed(const Desk& desk) const {
  review(desk, true);
  std::vector<char> is_final(desk.all().size());
  for (Folders open = desk.all(); !open.empty();) {
    desk.run(open, Pass::check);
    desk.each(open, [&](Folder& folder, Workspace& helper) {
      is_final[folder.number] = !settings_.known.sigma && folder.tiles.mend(helper) ? 0 : 1;
      if (is_final[folder.number] == 0) order(folder, true);
    });
    std::erase_if(open, [&](const Folder* folder) { return is_final[folder->number] != 0; });
  }
}

/// The backends round differently, which moves a few readings across a threshold.
void BlockWork::compare_with_cpu(const Folder& found, Workspace& workspace) const {
  const Desk& desk = Desk::open(workspace, workspace.cpu(), {&found.block, 1}, *slab_.field);
  fit_reviewed(desk);
  const Trial::Count ours = count_all(desk.all().front()->page);
  const Trial::Count theirs = count_all(found.page);
  if (ours.present == theirs.present &&
      std::abs(ours.kept - theirs.kept) <= 64 + ours.present / 8 &&
      std::abs(ours.faulty - theirs.faulty) <= 8 + ours.faulty / 8)
    return;
  throw DeviceError(fmt::format(
      "the device disagrees with the CPU on the review of a block: it keeps {} of {} readings and "
      "finds {} faults, against {}, {} and {}",
      theirs.kept, theirs.present, theirs.faulty, ours.kept, ours.present, ours.faulty));
}

void BlockWork::fit_by_paper(Desk& desk, Index first, Workspace& workspace) const {
  Field& field = *slab_.working;
  Fits& fits = workspace.buffers().fits;
  // The cascade's flags are often all that is wanted.
  const bool flags_may_suffice = settings_.space.is_grid() && !slab_.field->on_device() &&
                                 !wants_values(slab_.field->wanted()) && settings_.known.is_empty();
  std::vector<Region> whole;
  for (const Folder* folder : desk.all())
    whole.push_back(partition_.working_region(slab_, folder->block));
  std::vector<Region> tiles;
  std::vector<std::size_t> ends = {0};  // of each block's
  if (settings_.adaptive()) {
    TileTree tree(settings_, field, workspace, whole, desk.shelf());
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
    Solver(settings_, workspace, field, desk.shelf())
        .solve(tiles, {.with_flags = flags_may_suffice || desk.shelf() == nullptr}, fits);
  }

  std::vector<char> is_done(whole.size());
  desk.each(desk.all(), [&](Folder& folder, Workspace& helper) {
    const std::size_t from = ends[folder.number];
    const auto own = std::span(fits.list).subspan(from, ends[folder.number + 1] - from);
    PatchSet& set = folder.tiles.patches.set;
    folder.tiles.patches.clear();
    for (const Fit& fit : own) set.add(fit.patch, fits.coefficients_of(fit));
    const auto needs_check = [&](const Fit& fit) {
      return is_loose(settings_.space, fit.patch, fits.coefficients_of(fit));
    };
    if (flags_may_suffice && std::ranges::none_of(own, needs_check)) {
      std::vector<const std::uint8_t*> flags;
      for (const Fit& fit : own) flags.push_back(fits.flags_of(fit));
      slab_.field->store_many_flags(std::span(tiles).subspan(from, own.size()), flags);
      slab_.finished[first + folder.number].chunk =
          encode_chunk(set, settings_.space, settings_.info);
      is_done[folder.number] = 1;
      return;
    }
    order(folder, true);
    if (desk.shelf() != nullptr) return;
    // While its readings are in the cache.
    run_on_cpu(helper, folder.page, Pass::check);
    count(folder, true);
    finish(folder, first, true, helper);
    is_done[folder.number] = 1;
  });
  Folders open = desk.all();
  std::erase_if(open, [&](const Folder* folder) { return is_done[folder->number] != 0; });
  desk.run(open, Pass::check);
  conclude(desk, open, first, true);
}

void BlockWork::order(Folder& folder, bool is_new) const {
  Page& page = folder.page;
  if (!settings_.reviewed())
    page.take_plain(settings_, *slab_.field, partition_.block(folder.block));
  // The review's new patches come with their points.
  if (!page.is_grid && !(is_new && settings_.reviewed())) find_members(page, folder.tiles.patches);
  order_check(settings_, page, folder.tiles.patches, slab_.field->wanted());
  if (!is_new || !settings_.known.sigma) return;
  weigh_patches(settings_.space, page, folder.tiles.patches, [&](const PatchData&) {
    return Trim{settings_.delta_in_sigmas, true};
  });
  order_check(settings_, page, folder.tiles.patches, slab_.field->wanted());
}

void BlockWork::conclude(const Desk& desk, const Folders& folders, Index first, bool is_new) const {
  desk.each(folders, [&](Folder& folder, Workspace& /*helper*/) { count(folder, is_new); });
  Folders needy = folders;
  std::erase_if(needy, [](const Folder* folder) { return !folder->needs_readings; });
  desk.bring_outputs(needy);
  desk.each(folders,
            [&](Folder& folder, Workspace& helper) { finish(folder, first, is_new, helper); });
}

void BlockWork::count(Folder& folder, bool is_new) const {
  PatchSet& set = folder.tiles.patches.set;
  take_counts(folder.page, set, is_new);
  folder.needs_readings =
      (settings_.reviewed() && folder.page.rooms.tally.unjudged > 0) ||
      !settings_.space.is_grid() || std::ranges::any_of(set.patches, [&](const PatchData& patch) {
        return patch.has_support || is_loose(settings_.space, patch, set.coefficients(patch));
      });
}

void BlockWork::finish(Folder& folder, Index first, bool is_new, Workspace& workspace) const {
  Page& page = folder.page;
  PatchSet& set = folder.tiles.patches.set;
  auto& [chunk, notes] = slab_.finished[first + folder.number];
  if (folder.needs_readings) page.load_readings();
  if (is_new) add_supports(settings_.space, page, set);
  if (is_new) chunk = encode_chunk(set, settings_.space, settings_.info);
  notes = {};
  if (settings_.reviewed() || settings_.known.sigma) notes.take_deltas(page);
  const auto publish = [&] {
    notes.take(page, guard_outputs(settings_, page, set));
    slab_.field->publish(page.region, outputs_of(page));
  };
  if (settings_.reviewed()) {
    publish();
    return notes.take_review(page);
  }
  if (!may_hide_steps(settings_, page)) return publish();
  // A block of fixed tiles may hold several slices, and a review takes one.
  for (Index part = 0; part < partition_.parts(folder.block); ++part) {
    partition_.take(slab_, folder.block, settings_.halo, page, part);
    page.sheet.level = survey_.levels.front();
    run_on_cpu(workspace, page, Pass::review);
    if (!page.is_grid) find_members(page, folder.tiles.patches);
    folder.tiles.patches.least_deltas.clear();  // they are final
    order_check(settings_, page, folder.tiles.patches, slab_.field->wanted());
    run_on_cpu(workspace, page, Pass::check);
    publish();
  }
}

}  // namespace tilefit::detail
