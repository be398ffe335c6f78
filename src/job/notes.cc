#include "src/job/notes.h"

#include <algorithm>

#include <fmt/core.h>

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
        "{0} readings are stuck at {1}, and are left as they are, unjudged. If that value marks "
        "missing data, give --nodata {1}; to replace enclosed areas of more than {2} readings, "
        "raise --largest-fault",
        ranked[k].first, spelled, settings.largest_fault));
  }
  if (ranked.size() > kMostNamed) {
    report.warnings.push_back(
        fmt::format("readings are stuck at {} more values", ranked.size() - kMostNamed));
  }
  return all;
}

}  // namespace

void Notes::add(const Notes& other) {
  for (const auto& [delta, count] : other.deltas) deltas[delta] += count;
  for (const auto& [value, count] : other.stuck) stuck[value] += count;
  unrepaired += other.unrepaired;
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
  return notes;
}

void add_warnings(const Settings& settings, const Notes& notes, Report& report) {
  const Index others = report.unjudged - warn_of_stuck(settings, notes, report);
  if (others > 0 && settings.reviewed()) {
    report.warnings.push_back(fmt::format(
        "{} of {} readings are left as they are, unjudged: no patch follows them, but nothing "
        "shows them to be wrong, as at a step, a peak or a gap. {} would keep more; --strict would "
        "call most of them faulty",
        others, report.readings,
        settings.options.delta ? "A larger --delta, or none," : "A smaller --min-tile"));
  } else if (others > 0) {
    report.warnings.push_back(fmt::format(
        "{} of {} readings are unjudged, as {} of {} patches could not be fitted. Where too few "
        "readings agree, try a larger --delta or a lower --inliers; where a tile has too few, a "
        "lower --degree",
        others, report.readings, report.unfitted_patches, report.patches));
  }
  if (notes.unrepaired == 0) return;
  report.warnings.push_back(fmt::format(
      "{} faulty readings have no kept ones near enough to repair them, and {}", notes.unrepaired,
      settings.placeholder
          ? "are written as missing"
          : "stay as they are, since integers have no missing value: name one with "
            "--nodata"));
}

}  // namespace tilefit::detail
