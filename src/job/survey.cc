#include "src/job/survey.h"

#include <mutex>

#include "src/job/desk.h"
#include "src/survey/level.h"

namespace tilefit::detail {
namespace {

/// One block in this many is reviewed beforehand, up to kMostSamples of each slice.
constexpr Index kBlocksForSample = 16;
constexpr Index kMostSamples = 4;

/// Reviews some blocks of one slice, which depend on the input alone. Each slice is surveyed by
/// itself, so that its result does not depend on the others.
class SliceSurvey {
 public:
  /// `reading` guards the partition's source.
  SliceSurvey(const Settings& settings, Partition& partition, std::span<const Index> blocks,
              const std::function<void()>& keep_going, std::mutex& reading)
      : settings_(settings),
        partition_(partition),
        blocks_(blocks),
        keep_going_(keep_going),
        reading_(reading) {}

  Level run(const ForEach& for_each, const Probes& probes) {
    level_ = first_level(for_each, settings_, probes);
    const Index wanted = std::clamp<Index>(std::ssize(blocks_) / kBlocksForSample, 1, kMostSamples);
    std::vector<std::optional<Tally>> samples(level_.is_settled ? 0 : wanted);
    for_each(std::ssize(samples),
             [&](Index k, Workspace& workspace) { samples[k] = review(k, workspace, false); });
    settle(samples);
    if (level_.flats > 0) for_each(1, [&](Index, Workspace& workspace) { find_shores(workspace); });
    return level_;
  }

 private:
  /// With `for_shores`, only if the block has both a flat value and others.
  std::optional<Tally> review(Index k, Workspace& workspace, bool for_shores) {
    keep_going_();
    Slab slab{.blocks = {blocks_[spread_out(k, std::ssize(blocks_))]}, .is_sample = true};
    {
      const std::scoped_lock lock(reading_);
      partition_.read(slab);
    }
    if (for_shores && !has_shore(slab)) return {};
    const Desk& desk = Desk::open(workspace, workspace.cpu(), slab.blocks, *slab.field);
    desk.review(
        settings_, partition_, slab, [&](Index, Workspace&) { return level_; }, false);
    return desk.all().front()->page.rooms.tally;
  }

  [[nodiscard]] bool has_shore(const Slab& slab) const {
    TileReadings readings;
    readings.load(*slab.field, partition_.block(slab.blocks.front()));
    const std::span flat(level_.flat, level_.flats);
    std::array<bool, 2> seen = {};
    for (const double value : readings.values()) {
      if (is_finite(value)) seen[std::ranges::count(flat, value)] = true;
    }
    return seen[0] && seen[1];
  }

  void settle(const std::vector<std::optional<Tally>>& samples) {
    std::vector<double> sigmas;
    bool has_hard_edge = true;
    Tail tail = {};
    bool is_thin = true;
    for (const std::optional<Tally>& sample : samples) {
      for (int bin = 0; bin < Tail::kBins; ++bin) tail.counts[bin] += sample->tail.counts[bin];
      is_thin = is_thin && sample->level.threshold == kAccused;
      if (!sample->level.is_settled) continue;
      sigmas.push_back(sample->level.sigma);
      has_hard_edge = has_hard_edge && sample->has_hard_edge;
    }
    if (sigmas.empty()) return;
    level_.settle(quantile(sigmas, 0.5), has_hard_edge);
    if (level_.threshold == 0) level_.threshold = is_thin ? kAccused : tail.threshold();
  }

  /// Looks for the shores of the areas that have the flat values, until a few blocks have shown
  /// one.
  void find_shores(Workspace& workspace) {
    std::array<Index, kMostFlatValues> shore = {};
    std::array<Index, kMostFlatValues> jumps = {};
    for (Index k = 0, found = 0; k < std::ssize(blocks_) && found < kMostSamples; ++k) {
      const std::optional<Tally> tally = review(k, workspace, true);
      for (int f = 0; tally && f < level_.flats; ++f) {
        shore[f] += tally->shore[f];
        jumps[f] += tally->jumps[f];
      }
      found += tally && std::ranges::max(tally->shore) > 0 ? 1 : 0;
    }
    for (int f = 0; f < level_.flats; ++f) {
      if (shore[f] > 0) level_.is_stuck[f] = 2 * jumps[f] >= shore[f] ? 1 : 0;
    }
  }

  const Settings& settings_;
  Partition& partition_;
  std::span<const Index> blocks_;
  const std::function<void()>& keep_going_;
  std::mutex& reading_;
  Level level_;
};

ForEach on_this_thread(Workspace& workspace) {
  return [&workspace](Index count, const auto& body) {
    for (Index i = 0; i < count; ++i) body(i, workspace);
  };
}

}  // namespace

Survey survey_input(Runtime& runtime, const Settings& settings, Partition& partition,
                    const std::function<void()>& keep_going) {
  if (!settings.reviewed()) {
    return {
        {level_of_delta(settings.options.delta ? *settings.options.delta
                                               : estimate_delta(on_all_threads(runtime), settings,
                                                                partition.probe({}, nullptr))
                                                     .delta)}};
  }
  const Index slices = partition.slices();
  if (slices == partition.blocks()) return {};
  Survey survey{std::vector<Level>(slices)};
  std::vector<std::vector<Index>> blocks(slices);
  for (Index block = 0; block < partition.blocks(); ++block)
    blocks[partition.slice_of(block)].push_back(block);
  std::mutex reading;
  const auto measure = [&](Index slice, const ForEach& for_each) {
    keep_going();
    std::unique_lock lock(reading);
    const Probes probes = partition.probe(slice, nullptr);
    lock.unlock();
    survey.levels[slice] =
        SliceSurvey(settings, partition, blocks[slice], keep_going, reading).run(for_each, probes);
  };
  if (slices == 1) {
    measure(0, on_all_threads(runtime));
  } else {
    on_all_threads(runtime)(slices, [&](Index slice, Workspace& workspace) {
      measure(slice, on_this_thread(workspace));
    });
  }
  return survey;
}

Level Survey::level_of(const Settings& settings, Partition& partition, const Slab& slab,
                       Index block, Workspace& workspace) const {
  const Index slice = partition.slice_of(block);
  if (!levels.empty()) return levels[slice];
  return first_level(on_this_thread(workspace), settings, partition.probe(slice, slab.field.get()));
}

/// Only the ranks of one job read it, and they run the same program.
std::string Survey::encode() const {
  return {reinterpret_cast<const char*>(levels.data()), levels.size() * sizeof(Level)};
}

Survey Survey::decode(std::string_view bytes) {
  Survey survey{std::vector<Level>(bytes.size() / sizeof(Level))};
  std::ranges::copy(bytes, reinterpret_cast<char*>(survey.levels.data()));
  return survey;
}

}  // namespace tilefit::detail
