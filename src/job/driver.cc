#include "src/job/driver.h"

#include <fmt/format.h>

#include "src/model/lookup.h"

namespace tilefit::detail {

Result Driver::run(Partition& partition, BlockLog& log) {
  progress_.total = settings_.info.counts.readings;
  runtime_.limit_threads(partition.room_for_work());
  survey_ = Survey::decode(ranks_.broadcast(
      ranks_.is_root() ? survey_input(runtime_, settings_, partition, [&] { advance(0); }).encode()
                       : ""));
  if (!survey_.levels.empty()) settings_.set_delta(survey_.levels.front().delta);

  const int dims = settings_.space.dims();
  std::vector<ChunkEntry> entries(partition.blocks());
  std::vector<Notes> notes(partition.blocks());
  std::vector<bool> wanted(partition.blocks(), true);
  const auto take = [&](BlockRecord& record) {
    entries.at(record.block) = record.entry;
    notes[record.block] = std::move(record.notes);
  };
  Report report;
  for (BlockRecord& record : log.open(settings_)) {
    if (wanted.at(record.block)) report.resumed += partition.readings(record.block);
    wanted[record.block] = false;
    take(record);
  }
  advance(report.resumed);

  std::string records;
  const auto fit = [&](Slab& slab, Index first, Index count, Workspace& workspace) {
    const auto blocks = std::span(slab.blocks).subspan(first, count);
    BlockWork(settings_, survey_, partition, slab).fit(first, count, workspace);
    for (const Index block : blocks) advance(partition.readings(block) * ranks_.size());
  };
  pass(partition, ranks_, wanted,
       {blocks_together(partition), fit,
        [&](Slab& slab) { records += encode_records(log.put(slab.blocks, slab.finished), dims); }});
  log.flush();
  for (BlockRecord& record : decode_records(ranks_.gather(std::move(records)), dims)) take(record);
  std::vector<ChunkStore> stores = ranks_.is_root() ? log.stores() : std::vector<ChunkStore>{};
  // Blocks merge by their bounds, which say nothing of each reading's sigma.
  if (settings_.adaptive() && !settings_.known.sigma)
    merge_across_blocks(partition, log, entries, notes, stores);
  if (!ranks_.is_root()) entries.clear();
  advance(progress_.total);

  Notes all;
  for (const Notes& of_block : notes) all.add(of_block);
  ModelInfo info = settings_.info;
  summarise_deltas(all.deltas, info);
  const Model model(std::make_shared<ModelData>(info, std::move(entries), std::move(stores)));
  summarise_model(model.info(), report);
  if (ranks_.is_root()) add_notes(settings_, all, partition.slices(), report);
  return {model, report};
}

void Driver::replay(Partition& partition, const Model& model, const Box& part) {
  std::vector<bool> wanted(partition.blocks());
  for (Index block = 0; block < partition.blocks(); ++block)
    wanted[block] = !partition.block(block).box.clipped(part).empty();
  const auto judge = [&](Slab& slab, Index first, Index count, Workspace& workspace) {
    std::vector<PatchSet> sets(count);
    for (Index k = 0; k < count; ++k) {
      each_patch_in(model.data(), partition.block(slab.blocks[first + k]).box,
                    [&](Index, const PatchSet& from, const PatchData& patch, const Box&) {
                      sets[k].add(from, patch);
                    });
    }
    BlockWork(settings_, survey_, partition, slab).judge(first, sets, workspace);
    advance(0);
  };
  pass(partition, Ranks(), wanted, {blocks_to_judge(partition), judge});
}

/// Works on this rank's share of the wanted blocks.
void Driver::pass(Partition& partition, const Ranks& ranks, const std::vector<bool>& wanted,
                  const Errand& errand) {
  // Finished work is recorded slab by slab, and a grid's are bounded by its memory.
  constexpr Index kBlocksOfPoints = 32;
  Index most = std::max<Index>(1, partition.blocks() / (ranks.size() > 1 ? 4 * ranks.size() : 1));
  if (runtime_.on_gpu() || !settings_.space.is_grid())
    most = std::min(most, runtime_.on_gpu() ? errand.together : kBlocksOfPoints);
  std::vector<std::vector<Index>> own;
  for (int number = 0; std::vector<Index> & blocks : partition.slabs(wanted, most)) {
    if (number++ % ranks.size() == ranks.rank()) own.push_back(std::move(blocks));
  }
  convey(runtime_, partition, own, errand);
}

/// Blocks go to a thread in groups, so that batches are full: a device's are large, and merging
/// leaves a block only a few tiles for the lanes.
Index Driver::blocks_together(const Partition& partition) const {
  const Index each = std::max<Index>(1, partition.readings(0));
  // Even a small block has its tables, and a row of a device's threads.
  constexpr Index kLeastOfBlock = 4096;
  if (runtime_.on_gpu())
    return std::max<Index>(1, runtime_.batch_readings() / std::max(each, kLeastOfBlock));
  // A reviewed block fills the CPU's cache by itself.
  if (settings_.reviewed()) return 1;
  const Index ideal =
      std::max(runtime_.batch_readings(), settings_.adaptive() ? 8 * kBlockReadings : 0) / each;
  const Index parts = runtime_.threads() > 1 ? 2 * runtime_.threads() : 1;
  return std::max<Index>(1, std::min(ideal, partition.blocks() / parts));
}

Index Driver::blocks_to_judge(const Partition& partition) const {
  return runtime_.on_gpu() ? blocks_together(partition) : 1;
}

/// The root merges; then all ranks judge the merged blocks' readings again, since a reading that
/// was just outside delta of its block's patch may be inside delta of the new one.
void Driver::merge_across_blocks(Partition& partition, BlockLog& log,
                                 std::vector<ChunkEntry>& entries, std::vector<Notes>& notes,
                                 std::vector<ChunkStore>& stores) {
  const std::string message =
      ranks_.is_root()
          ? merge_blocks(settings_, partition.tree(), entries, stores).encode(settings_)
          : "";
  const BlockMerges merges = BlockMerges::decode(ranks_.broadcast(message), settings_);
  if (merges.blocks.empty()) return;
  std::vector<bool> wanted(entries.size());
  std::vector<std::size_t> patch_of(entries.size());
  for (std::size_t p = 0; p < merges.blocks.size(); ++p) {
    for (const Index block : merges.blocks[p]) {
      wanted[block] = true;
      patch_of[block] = p;
    }
  }
  const auto alone = [&](std::size_t p) {
    PatchSet one;
    one.add(merges.set, merges.set.patches[p]);
    return one;
  };
  std::vector<BlockRecord> records;
  const auto judge = [&](Slab& slab, Index first, Index count, Workspace& workspace) {
    std::vector<PatchSet> sets;
    sets.reserve(count);
    for (Index k = 0; k < count; ++k) sets.push_back(alone(patch_of[slab.blocks[first + k]]));
    BlockWork(settings_, survey_, partition, slab).judge(first, sets, workspace);
    for (Index k = 0; k < count; ++k) {
      ChunkEntry& entry = slab.finished[first + k].chunk.entry;
      entry.box = partition.block(slab.blocks[first + k]).box;
      entry.totals.add(sets[k].patches[0], sets[k].numbers.data());
    }
    advance(0);
  };
  pass(partition, ranks_, wanted,
       {blocks_to_judge(partition), judge, [&](Slab& slab) {
          for (std::size_t i = 0; i < slab.blocks.size(); ++i)
            records.push_back(
                {slab.blocks[i], slab.finished[i].chunk.entry, slab.finished[i].notes});
        }});
  log.flush();

  const int dims = settings_.space.dims();
  std::vector<Totals> totals(merges.blocks.size());
  for (BlockRecord& record : decode_records(ranks_.gather(encode_records(records, dims)), dims)) {
    totals[patch_of[record.block]].add(record.entry.totals);
    notes[record.block] = std::move(record.notes);
  }
  if (!ranks_.is_root()) return;
  std::vector<ChunkEntry> remaining;
  for (std::size_t block = 0; block < entries.size(); ++block) {
    if (!wanted[block]) remaining.push_back(entries[block]);
  }
  stores.emplace_back();
  for (std::size_t p = 0; p < totals.size(); ++p) {
    PatchSet one = alone(p);
    one.patches[0].kept = totals[p].kept;
    one.patches[0].faulty = totals[p].faulty;
    one.patches[0].bound = totals[p].bound;
    remaining.push_back(stores.back().keep(encode_chunk(one, settings_.space, settings_.info),
                                           static_cast<int>(stores.size()) - 1));
  }
  entries = std::move(remaining);
}

void Driver::advance(Index readings) {
  if (!settings_.options.progress) return;
  const std::scoped_lock lock(progress_mutex_);
  progress_.done = std::min(progress_.done + readings, progress_.total);
  cancelled_ = cancelled_ || !settings_.options.progress(progress_);
  if (cancelled_) throw Cancelled();
}

void summarise_model(const ModelInfo& info, Report& report) {
  static_cast<Counts&>(report) = info.counts;
  report.delta = info.delta;
  report.least_delta = info.least_delta;
  report.greatest_delta = info.greatest_delta;
  report.bound = info.bound;
}

void check_outputs(const Settings& settings, const Outputs& outputs, Index readings) {
  settings.check_wanted(wanted_of(outputs));
  for_each_output(outputs, outputs, [&](auto output, auto /*again*/) {
    if (std::ssize(output) == readings) return;
    throw InvalidArgument(fmt::format(
        "an output has room for {} entries, and there are {} readings", output.size(), readings));
  });
}

}  // namespace tilefit::detail
