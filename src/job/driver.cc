#include "src/job/driver.h"

#include <future>

#include <fmt/core.h>

#include "src/judge/noise.h"
#include "src/judge/publisher.h"
#include "src/tiling/adaptive.h"
#include "src/tiling/merge_blocks.h"

namespace tilefit::detail {
namespace {

class Driver {
 public:
  Driver(Runtime& runtime, const Settings& settings, Partition& partition, BlockLog& log,
         const Ranks& ranks)
      : runtime_(runtime), settings_(settings), partition_(partition), log_(log), ranks_(ranks) {}

  Result run() {
    const int dims = settings_.space.dims();
    std::vector<ChunkEntry> entries(partition_.blocks());
    std::vector<bool> wanted(partition_.blocks(), true);
    Report report;
    for (const BlockRecord& record : log_.open(settings_)) {
      if (wanted.at(record.block)) report.resumed += partition_.readings(record.block);
      wanted[record.block] = false;
      entries[record.block] = record.entry;
    }
    progress_.total = settings_.info.counts.readings;
    progress_.done = report.resumed;
    advance(0);

    std::vector<BlockRecord> records;
    pass(wanted, [&](Slab& slab) -> Finish {
      return [&, chunks = fit_slab(slab)] {
        for (const BlockRecord& record : log_.put(slab.blocks, chunks)) records.push_back(record);
      };
    });
    log_.flush();
    for (const BlockRecord& record :
         decode_records(ranks_.gather(encode_records(records, dims)), dims))
      entries.at(record.block) = record.entry;
    std::vector<ChunkStore> stores = ranks_.is_root() ? log_.stores() : std::vector<ChunkStore>{};
    if (settings_.adaptive()) merge_across_blocks(entries, stores);
    if (!ranks_.is_root()) entries.clear();
    advance(progress_.total);

    const Model model(
        std::make_shared<ModelData>(settings_.info, std::move(entries), std::move(stores)));
    static_cast<Counts&>(report) = model.info().counts;
    report.delta = settings_.delta();
    report.bound = model.info().bound;
    return {model, report};
  }

 private:
  /// What remains to do for a slab once its outputs are written.
  using Finish = std::function<void()>;

  /// Works on this rank's share of the wanted blocks. While one slab is worked on, the next is read
  /// and the last is written.
  void pass(const std::vector<bool>& wanted, const std::function<Finish(Slab&)>& work) {
    const std::vector<std::vector<Index>> all =
        partition_.slabs(wanted, ranks_.size() > 1 ? 4 * ranks_.size() : 1);
    const auto policy = partition_.streams() ? std::launch::async : std::launch::deferred;
    std::array<Slab, 3> slabs;
    std::future<void> reading;  // after the slabs, so that these wait before those go
    std::future<void> writing;
    const auto slab_at = [&](std::size_t turn) -> Slab& {
      return slabs[partition_.streams() ? turn % slabs.size() : 0];
    };
    const auto start_reading = [&](std::size_t turn) {
      const std::size_t number = turn * ranks_.size() + ranks_.rank();
      if (number >= all.size()) return;
      reading = std::async(policy, [&, turn, number] {
        slab_at(turn).blocks = all[number];
        partition_.read(slab_at(turn));
      });
    };
    start_reading(0);
    for (std::size_t turn = 0; reading.valid(); ++turn) {
      reading.get();
      start_reading(turn + 1);
      Finish finish = work(slab_at(turn));
      if (writing.valid()) writing.get();
      writing = std::async(policy, [&, turn, finish = std::move(finish)] {
        partition_.write(slab_at(turn));
        finish();
      });
      if (!partition_.streams()) writing.get();
    }
    if (writing.valid()) writing.get();
  }

  std::vector<Chunk> fit_slab(Slab& slab) {
    // Blocks go to a thread in groups, so that batches are full: a device's are large, and merging
    // leaves a block only a few tiles for the lanes.
    const auto count = std::ssize(slab.blocks);
    const Index each = std::max<Index>(1, partition_.readings(slab.blocks.front()));
    const Index ideal =
        std::max(runtime_.batch_readings(), settings_.adaptive() ? 8 * kBlockReadings : 0) / each;
    const Index group =
        std::clamp<Index>(count / (runtime_.threads() > 1 ? 2 * runtime_.threads() : 1), 1,
                          std::max<Index>(1, ideal));
    std::vector<Chunk> chunks(count);
    runtime_.for_each((count + group - 1) / group, [&](Index number, Workspace& workspace) {
      const Index first = number * group;
      const auto blocks = std::span(slab.blocks).subspan(first, std::min(group, count - first));
      fit_blocks(*slab.field, blocks, workspace, &chunks[first]);
      for (const Index block : blocks) advance(partition_.readings(block) * ranks_.size());
    });
    return chunks;
  }

  void fit_blocks(Field& field, std::span<const Index> blocks, Workspace& workspace,
                  Chunk* chunks) const {
    Buffers& buffers = workspace.buffers();
    buffers.fits.clear();
    buffers.tiles.clear();
    Solver solver(settings_, workspace, field);
    std::vector<std::size_t> ends;
    if (settings_.adaptive()) {
      std::vector<Region> regions;
      for (const Index block : blocks) regions.push_back(partition_.block(block));
      ends = fit_adaptively(settings_, field, solver, regions, buffers);
    } else {
      for (const Index block : blocks) {
        partition_.tiles(field, partition_.block(block), buffers.tiles);
        ends.push_back(buffers.tiles.size());
      }
      solver.solve(buffers.tiles, {}, buffers.fits);
    }
    Publisher publisher(settings_, field, buffers);
    publisher.publish_flags(buffers.tiles, buffers.fits);
    std::size_t tile = 0;
    for (const std::size_t end : ends) {
      buffers.patches.clear();
      for (; tile < end; ++tile)
        publisher.commit(buffers.tiles[tile], buffers.fits, buffers.fits.list[tile],
                         buffers.patches);
      *chunks++ = encode_chunk(buffers.patches, settings_.space, settings_.delta());
    }
  }

  /// The root merges; then all ranks judge the merged blocks' readings again, since a reading that
  /// was just outside delta of its block's patch may be inside delta of the new one.
  void merge_across_blocks(std::vector<ChunkEntry>& entries, std::vector<ChunkStore>& stores) {
    const std::string message =
        ranks_.is_root()
            ? merge_blocks(settings_, partition_.tree(), entries, stores).encode(settings_)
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
    std::vector<BlockRecord> records;
    pass(wanted, [&](Slab& slab) -> Finish {
      const std::size_t first = records.size();
      for (const Index block : slab.blocks)
        records.push_back({block, {partition_.block(block).box}});
      runtime_.for_each(std::ssize(slab.blocks), [&](Index i, Workspace& workspace) {
        const Index block = slab.blocks[i];
        Publisher publisher(settings_, *slab.field, workspace.buffers());
        records[first + i].entry.totals = publisher.rejudge(partition_.block(block), merges.set,
                                                            merges.set.patches[patch_of[block]]);
        advance(0);
      });
      return [] {};
    });
    log_.flush();

    const int dims = settings_.space.dims();
    std::vector<Totals> totals(merges.blocks.size());
    for (const BlockRecord& record :
         decode_records(ranks_.gather(encode_records(records, dims)), dims))
      totals[patch_of[record.block]].add(record.entry.totals);
    if (!ranks_.is_root()) return;
    std::vector<ChunkEntry> remaining;
    for (std::size_t block = 0; block < entries.size(); ++block) {
      if (!wanted[block]) remaining.push_back(entries[block]);
    }
    stores.emplace_back();
    for (std::size_t p = 0; p < totals.size(); ++p) {
      PatchSet one;
      one.add(merges.set, merges.set.patches[p]);
      one.patches[0].kept = totals[p].kept;
      one.patches[0].bound = totals[p].bound;
      remaining.push_back(stores.back().keep(encode_chunk(one, settings_.space, settings_.delta()),
                                             static_cast<int>(stores.size()) - 1));
    }
    entries = std::move(remaining);
  }

  void advance(Index readings) {
    if (!settings_.options.progress) return;
    const std::scoped_lock lock(progress_mutex_);
    progress_.done = std::min(progress_.done + readings, progress_.total);
    cancelled_ = cancelled_ || !settings_.options.progress(progress_);
    if (cancelled_) throw Cancelled();
  }

  Runtime& runtime_;
  const Settings& settings_;
  Partition& partition_;
  BlockLog& log_;
  const Ranks& ranks_;
  std::mutex progress_mutex_;
  Progress progress_;
  bool cancelled_ = false;
};

}  // namespace

std::string encode_records(const std::vector<BlockRecord>& records, int dims) {
  Writer out;
  for (const BlockRecord& record : records) {
    out.count(record.block);
    record.entry.write(out, dims);
    out.count(record.entry.offset);
    out.count(record.entry.store);
  }
  return std::move(out.bytes());
}

std::vector<BlockRecord> decode_records(std::string_view bytes, int dims) {
  std::vector<BlockRecord> records;
  for (Reader in(bytes); !in.done();) {
    BlockRecord& record = records.emplace_back(BlockRecord{in.count(), ChunkEntry::read(in, dims)});
    record.entry.offset = in.count();
    record.entry.store = static_cast<int>(in.count(1U << 24U));
  }
  return records;
}

Result run_fit(Runtime& runtime, Settings& settings, Partition& partition, BlockLog& log,
               const Ranks& ranks) {
  if (!settings.options.delta) {
    Writer message;
    if (ranks.is_root()) message.real(estimate_delta(runtime, settings, partition.probe()));
    settings.set_delta(Reader(ranks.broadcast(message.bytes())).real());
  }
  return Driver(runtime, settings, partition, log, ranks).run();
}

Index slab_readings(const Runtime& runtime) {
  return std::max(Index{1} << 21, 2 * runtime.batch_readings()) * runtime.threads();
}

void check_outputs(const Outputs& outputs, Index readings) {
  for (const std::size_t size :
       {outputs.flags.size(), outputs.fitted.size(), outputs.cleaned.size()}) {
    if (size != 0 && static_cast<Index>(size) != readings) {
      throw InvalidArgument(fmt::format(
          "an output has room for {} entries, and there are {} readings", size, readings));
    }
  }
}

}  // namespace tilefit::detail
