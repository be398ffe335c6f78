#include "src/job/survey.h"

#include <set>

#include "src/judge/noise.h"
#include "src/judge/repeats.h"

namespace tilefit::detail {
namespace {

/// Measures each slice's noise, and returns the values that fill a probe.
std::set<double> measure_slices(Runtime& runtime, const Settings& settings, Partition& partition,
                                const std::function<void()>& keep_going, Survey& survey) {
  constexpr Index kAtOnce = 32;
  const Index slices = partition.slices();
  survey.levels.resize(slices);
  std::set<double> flat;
  for (Index first = 0; first < slices; first += kAtOnce) {
    std::vector<Probes> probes;
    for (Index slice = first; slice < std::min(first + kAtOnce, slices); ++slice) {
      keep_going();
      for (const double value : flat_values(probes.emplace_back(partition.probe(slice))))
        flat.insert(value);
    }
    if (slices == 1) {
      survey.levels[0] = measure_level(on_all_threads(runtime), settings, probes[0]);
      break;
    }
    runtime.for_each(std::ssize(probes), [&](Index k, Workspace& workspace) {
      const auto here = [&](Index count, const auto& body) {
        for (Index i = 0; i < count; ++i) body(i, workspace);
      };
      survey.levels[first + k] = measure_level(here, settings, probes[k]);
    });
  }
  return flat;
}

/// Looks for the shores of the areas that have these values, until a few blocks have shown one.
StuckValues find_shores(const Settings& settings, Partition& partition, const Survey& survey,
                        const std::set<double>& flat, const std::function<void()>& keep_going) {
  constexpr int kEnoughBlocks = 8;
  std::map<double, Plateau> shores;
  Slab slab;
  TileReadings readings;
  int found = 0;
  for (Index k = 0; k < partition.blocks() && found < kEnoughBlocks; ++k) {
    keep_going();
    const Index block = spread_out(k, partition.blocks());
    slab.blocks = {block};
    partition.read(slab);
    readings.load(*slab.field, partition.block(block));
    Index same = 0;
    Index others = 0;
    for (Index i = 0; i < readings.size(); ++i) {
      if (is_finite(readings.value(i))) ++(flat.contains(readings.value(i)) ? same : others);
    }
    if (same == 0 || others == 0) continue;
    const Mesh mesh = partition.mesh(slab, block, settings.halo);
    bool any = false;
    for (const Plateau& plateau :
         find_plateaus(mesh, Links(mesh, survey.rules_for(settings, partition, block).level))) {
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

}  // namespace

Survey survey_input(Runtime& runtime, const Settings& settings, Partition& partition,
                    const std::function<void()>& keep_going) {
  Survey survey;
  if (!settings.reviewed()) {
    survey.levels = {level_of_delta(
        settings.options.delta
            ? *settings.options.delta
            : estimate_delta(on_all_threads(runtime), settings, partition.probe({})))};
    return survey;
  }
  const std::set<double> flat = measure_slices(runtime, settings, partition, keep_going, survey);
  if (!flat.empty() && partition.blocks() > partition.slices())
    survey.stuck_values = find_shores(settings, partition, survey, flat, keep_going);
  return survey;
}

std::string Survey::encode() const {
  Writer out;
  out.count(levels.size());
  for (const NoiseLevel& level : levels) {
    for (const double x : {level.delta, level.sigma, level.step, level.least_jump, level.centre,
                           level.width, level.spikes})
      out.real(x);
  }
  for (const auto& [value, stuck] : stuck_values) {
    out.real(value);
    out.count(stuck ? 1 : 0);
  }
  return std::move(out.bytes());
}

Survey Survey::decode(std::string_view bytes) {
  Survey survey;
  Reader in(bytes);
  survey.levels.resize(in.length(sizeof(NoiseLevel)));
  for (NoiseLevel& level : survey.levels)
    level = {in.real(), in.real(), in.real(), in.real(), in.real(), in.real(), in.real()};
  while (!in.done()) {
    const double value = in.real();
    survey.stuck_values[value] = in.count(1) != 0;
  }
  return survey;
}

}  // namespace tilefit::detail
