#include "src/job/survey.h"

#include <mutex>
#include <set>

#include "src/judge/noise.h"
#include "src/judge/repeats.h"

namespace tilefit::detail {
namespace {

/// Looks among a slice's blocks for the shores of the areas that have these values, until a few
/// have shown one. `reading` guards the partition's source.
StuckValues find_shores(const Settings& settings, Partition& partition,
                        std::span<const Index> blocks, const NoiseLevel& level,
                        const std::set<double>& flat, const std::function<void()>& keep_going,
                        std::mutex& reading) {
  constexpr int kEnoughBlocks = 8;
  std::map<double, Plateau> shores;
  Slab slab;
  TileReadings readings;
  int found = 0;
  for (Index k = 0; k < std::ssize(blocks) && found < kEnoughBlocks; ++k) {
    keep_going();
    const Index block = blocks[spread_out(k, std::ssize(blocks))];
    slab.blocks = {block};
    {
      const std::scoped_lock lock(reading);
      partition.read(slab);
    }
    readings.load(*slab.field, partition.block(block));
    Index same = 0;
    Index others = 0;
    for (Index i = 0; i < readings.size(); ++i) {
      if (is_finite(readings.value(i))) ++(flat.contains(readings.value(i)) ? same : others);
    }
    if (same == 0 || others == 0) continue;
    const Mesh mesh = partition.mesh(slab, block, settings.halo);
    bool any = false;
    for (const Plateau& plateau : find_plateaus(mesh, Links(mesh, level))) {
      if (!plateau.is_open || !flat.contains(plateau.value) || plateau.border == 0) continue;
      shores[plateau.value].add_shore(plateau);
      any = true;
    }
    found += any ? 1 : 0;
  }
  StuckValues values;
  for (const auto& [value, shore] : shores) values[value] = is_cut_off(shore, settings.variables());
  return values;
}

/// Each slice is surveyed by itself, so that its result does not depend on the others.
Survey survey_slices(Runtime& runtime, const Settings& settings, Partition& partition,
                     const std::function<void()>& keep_going) {
  constexpr Index kAtOnce = 32;
  const Index slices = partition.slices();
  Survey survey{std::vector<NoiseLevel>(slices), std::vector<StuckValues>(slices)};
  std::vector<std::vector<Index>> blocks(slices);
  for (Index block = 0; block < partition.blocks(); ++block)
    blocks[partition.slice_of(block)].push_back(block);
  std::mutex reading;
  const auto measure = [&](Index slice, const ForEach& for_each, const Probes& probes) {
    survey.levels[slice] = measure_level(for_each, settings, probes);
    const std::vector<double> flat = flat_values(probes);
    if (flat.empty() || blocks[slice].size() == 1) return;
    survey.stuck_values[slice] =
        find_shores(settings, partition, blocks[slice], survey.levels[slice],
                    {flat.begin(), flat.end()}, keep_going, reading);
  };
  for (Index first = 0; first < slices; first += kAtOnce) {
    std::vector<Probes> probes;
    for (Index slice = first; slice < std::min(first + kAtOnce, slices); ++slice) {
      keep_going();
      probes.push_back(partition.probe(slice));
    }
    if (slices == 1) {
      measure(0, on_all_threads(runtime), probes[0]);
      break;
    }
    runtime.for_each(std::ssize(probes), [&](Index k, Workspace& workspace) {
      const auto here = [&](Index count, const auto& body) {
        for (Index i = 0; i < count; ++i) body(i, workspace);
      };
      measure(first + k, here, probes[k]);
    });
  }
  return survey;
}

}  // namespace

Survey survey_input(Runtime& runtime, const Settings& settings, Partition& partition,
                    const std::function<void()>& keep_going) {
  if (settings.reviewed()) return survey_slices(runtime, settings, partition, keep_going);
  const double delta = settings.options.delta
                           ? *settings.options.delta
                           : estimate_delta(on_all_threads(runtime), settings, partition.probe({}));
  return {{level_of_delta(delta)}, {StuckValues()}};
}

std::string Survey::encode() const {
  Writer out;
  out.count(levels.size());
  for (const NoiseLevel& level : levels) {
    for (const double x : {level.delta, level.sigma, level.step, level.least_jump, level.centre,
                           level.width, level.spikes})
      out.real(x);
  }
  for (const StuckValues& values : stuck_values) {
    out.count(values.size());
    for (const auto& [value, stuck] : values) {
      out.real(value);
      out.count(stuck ? 1 : 0);
    }
  }
  return std::move(out.bytes());
}

Survey Survey::decode(std::string_view bytes) {
  Survey survey;
  Reader in(bytes);
  survey.levels.resize(in.length(sizeof(NoiseLevel)));
  for (NoiseLevel& level : survey.levels)
    level = {in.real(), in.real(), in.real(), in.real(), in.real(), in.real(), in.real()};
  survey.stuck_values.resize(survey.levels.size());
  for (StuckValues& values : survey.stuck_values) {
    for (std::size_t left = in.length(9); left > 0; --left) {
      const double value = in.real();
      values[value] = in.count(1) != 0;
    }
  }
  return survey;
}

}  // namespace tilefit::detail
