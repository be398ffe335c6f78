#include "src/job/notes.h"

#include <algorithm>

#include <fmt/format.h>

#include "src/review/block_check.h"

namespace tilefit::detail {
namespace {

/// Returns how many readings are stuck.
Index warn_of_stuck(const Settings& settings, const Notes& notes, Report& report) {
  constexpr std::size_t kMostNamed = 3;
  std::vector<std::pair<Index, double>> ranked;
  Index all = 0;
  for (const auto& [value, count] : notes.stuck) {
    ranked.emplace_back(count, value);
    all += count;
  }
  std::sort(ranked.rbegin(), ranked.rend());
  for (std::size_t k = 0; k < std::min(ranked.size(), kMostNamed); ++k) {
    const double value = ranked[k].second;
    const std::string spelled = settings.info.grid.is_double
                                    ? fmt::format("{}", value)
                                    : fmt::format("{}", static_cast<float>(value));
    report.warnings.push_back(fmt::format(
        "{0} readings are stuck at {1}, and stay unjudged. If that marks missing data, give "
        "--nodata {1}",
        ranked[k].first, spelled));
  }
  if (ranked.size() > kMostNamed) {
    report.warnings.push_back(
        fmt::format("readings are stuck at {} more values", ranked.size() - kMostNamed));
  }
  return all;
}

}  // namespace

void Notes::take(const Page& page, Index without_repair) {
  unrepaired += without_repair;
  for (const Trial& trial : page.sheet.trials) {
    spared += trial.count.spared;
    if (page.sheet.by_paper && page.sheet.cleaned.size == 0) continue;
    change += trial.change;
    largest_change = std::max(largest_change, trial.largest_change);
  }
}

void Notes::take_deltas(const Page& page) {
  for (const Trial& trial : page.sheet.trials) deltas[trial.delta] += trial.count.present;
}

void Notes::take_review(const Page& page) {
  const Sheet& sheet = page.sheet;
  for (Index p = 0; p < sheet.trials.size; ++p) {
    const Trial& trial = sheet.trials[p];
    if (page.rooms.tally.unjudged == 0 || trial.count.stuck_ends[1] == 0) continue;
    each_member(page, p, [&](Spot i, int out) {
      if (sheet.flags[out] == kUnjudged && sheet.standings[i] == Standing::stuck)
        ++stuck[stuck_value(page.rooms.tally, page.reading(i))];
    });
  }
}

void Notes::add(const Notes& other) {
  for (const auto& [delta, count] : other.deltas) deltas[delta] += count;
  for (const auto& [value, count] : other.stuck) stuck[value] += count;
  unrepaired += other.unrepaired;
  spared += other.spared;
  change += other.change;
  largest_change = std::max(largest_change, other.largest_change);
}

void Notes::write(Writer& out) const {
  for (const auto* counts : {&deltas, &stuck}) {
    out.count(counts->size());
    for (const auto& [key, count] : *counts) {
      out.real(key);
      out.count(count);
    }
  }
  out.count(unrepaired);
  out.count(spared);
  out.real(change);
  out.real(largest_change);
}

Notes Notes::read(Reader& in) {
  Notes notes;
  for (auto* counts : {&notes.deltas, &notes.stuck}) {
    for (std::size_t left = in.length(9); left > 0; --left) {
      const double key = in.real();
      (*counts)[key] = in.count();
    }
  }
  notes.unrepaired = in.count();
  notes.spared = in.count();
  notes.change = in.real();
  notes.largest_change = in.real();
  return notes;
}

void add_notes(const Settings& settings, const Notes& notes, Index slices, Report& report) {
  // Fewer readings do not show the noise against which one of them could be judged.
  constexpr Index kFewestToJudge = 16;
  // The rule of the tail spares much if it spares this share of the readings.
  constexpr double kMuch = 0.001;
  const Index present = report.readings - report.missing;
  report.unrepaired = notes.unrepaired;
  report.largest_change = notes.largest_change;
  report.mean_shift = notes.change / static_cast<double>(std::max<Index>(present, 1));
  const auto warn = [&](std::string text) { report.warnings.push_back(std::move(text)); };

  if (settings.reviewed() && !settings.options.delta && present > 0 &&
      present < kFewestToJudge * slices) {
    warn(fmt::format("{} readings{} are too few to judge without --delta",
                     (present + slices - 1) / slices, slices > 1 ? " a slice" : ""));
  }
  Index others = report.unjudged - warn_of_stuck(settings, notes, report);
  if (!settings.options.threshold && notes.spared > 1 &&
      static_cast<double>(notes.spared) >= kMuch * static_cast<double>(present)) {
    warn(
        fmt::format("the record is too spiky for spikes to be told from it, so {} sharp readings "
                    "stay unjudged. To replace them, give --threshold {}",
                    notes.spared, kAccused));
    others -= notes.spared;
  }
  if (others > 0 && settings.reviewed()) {
    warn(
        fmt::format("{} of {} readings stay unjudged: no patch follows them, but nothing shows "
                    "them to be wrong. {} would keep more",
                    others, report.readings,
                    settings.options.delta ? "A larger --delta" : "A smaller --min-tile"));
  } else if (others > 0) {
    warn(
        fmt::format("{} of {} readings are unjudged, as {} of {} patches could not be fitted. Try "
                    "a larger --delta, a lower --inliers or a lower --degree",
                    others, report.readings, report.unfitted_patches, report.patches));
  }
  if (notes.unrepaired == 0) return;
  warn(fmt::format(
      "{} faulty readings have no kept ones near enough to repair them, and {}", notes.unrepaired,
      settings.placeholder
          ? "are written as missing"
          : "stay as they are, since integers have no missing value: name one with --nodata"));
}

}  // namespace tilefit::detail
