#include "print.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <nlohmann/json.hpp>

namespace tilefit::cli {
namespace {

using Json = nlohmann::ordered_json;

constexpr const char* kMethods[] = {"auto", "lp", "wb"};
constexpr const char* kBases[] = {"chebyshev", "trig"};

std::string dump(const Json& json, int indent = -1) {
  return json.dump(indent, ' ', false, Json::error_handler_t::replace);
}

std::string grouped(std::int64_t count) {
  std::string text = std::to_string(count);
  for (auto at = std::ssize(text) - 3; at > 0; at -= 3) text.insert(at, ",");
  return text;
}

std::string counted(std::int64_t count, const char* one, const char* several) {
  return fmt::format("{} {}", grouped(count), count == 1 ? one : several);
}

Json json_of(const Counts& c) {
  return {{"readings", c.readings},
          {"kept", c.kept},
          {"faulty", c.faulty},
          {"missing", c.missing},
          {"unjudged", c.unjudged},
          {"patches", c.patches},
          {"unfitted_patches", c.unfitted_patches}};
}

Json json_of(const FileJob& job, const Report& report) {
  Json summary = json_of(report);
  summary.update({{"delta", report.delta},
                  {"least_delta", report.least_delta},
                  {"greatest_delta", report.greatest_delta},
                  {"unrepaired", report.unrepaired},
                  {"bound", report.bound},
                  {"backend", report.backend},
                  {"instruction_set", report.instruction_set},
                  {"seconds", report.seconds},
                  {"resumed", report.resumed},
                  {"warnings", report.warnings},
                  {"largest_change", report.largest_change},
                  {"mean_shift", report.mean_shift}});
  if (job.options.method == Method::lp) summary["level"] = report.bound;
  return summary;
}

std::vector<std::string> axis_names(const ModelInfo& info) {
  std::vector<std::string> names;
  names.reserve(info.grid.axes.size());
  for (const Axis& axis : info.grid.axes) names.push_back(axis.name);
  return names;
}

std::string describe_input(const ModelInfo& info) {
  const auto name = info.grid.attributes.find("name");
  const std::string what =
      name == info.grid.attributes.end() ? "" : fmt::format(" of '{}'", name->second);
  const std::string where = info.grid.shape.empty()
                                ? "at scattered points"
                                : fmt::format("on a grid of {}", fmt::join(info.grid.shape, " x "));
  return fmt::format("{}{} {} ({})", counted(info.counts.readings, "reading", "readings"), what,
                     where, fmt::join(axis_names(info), ", "));
}

void print_counts(const Counts& c) {
  const auto line = [&](const char* label, std::int64_t count) {
    fmt::print("  {:<9}{} ({:.2f}%)\n", label, grouped(count),
               100.0 * static_cast<double>(count) /
                   static_cast<double>(std::max<std::int64_t>(1, c.readings)));
  };
  line("kept", c.kept);
  line("faulty", c.faulty);
  if (c.missing > 0) line("missing", c.missing);
  if (c.unjudged > 0) line("unjudged", c.unjudged);
  fmt::print("  {:<9}{}{}\n", "patches", grouped(c.patches),
             c.unfitted_patches > 0
                 ? fmt::format(", of which {} not fitted", grouped(c.unfitted_patches))
                 : "");
}

std::string describe_deltas(const ModelInfo& info) {
  const char* unit = info.weighted ? " sigmas" : "";
  if (info.least_delta == info.greatest_delta) return fmt::format("{:.6g}{}", info.delta, unit);
  return fmt::format("{:.6g}{} (the median; from {:.6g} to {:.6g})", info.delta, unit,
                     info.least_delta, info.greatest_delta);
}

std::vector<std::string> advice_for(const FileJob& job, const Result& result) {
  const Report& report = result.report;
  const auto present = static_cast<double>(report.readings - report.missing);
  const bool fixed = job.options.tiling.kind != Tiling::Kind::automatic;
  const char* finer = fixed ? "--tile auto or smaller tiles" : "a smaller --min-tile";
  std::vector<std::string> advice;
  if (static_cast<double>(report.faulty) > 0.15 * present) {
    advice.push_back(
        fmt::format("Many readings are flagged. If they are not all faults, try a larger --delta, "
                    "{}, or a higher --degree.",
                    finer));
  }
  const std::vector<std::string> axes = axis_names(result.model.info());
  const std::vector<std::int64_t>& shape = result.model.info().grid.shape;
  if (job.each.empty() && shape.size() > 2 && shape.front() > 1 && axes.front() == "time")
    advice.emplace_back(
        "Time was fitted as one more variable; --each time fits every step by itself.");
  return advice;
}

Json json_of(const std::vector<Term>& terms, const char* key) {
  Json list = Json::array();
  for (const Term& term : terms) list.push_back({{key, term.index}, {"value", term.coefficient}});
  return list;
}

Json json_of(const Patch& patch) {
  Json json = {{"status", name(patch.status)}, {"lower", patch.lower},   {"upper", patch.upper},
               {"readings", patch.readings},   {"faulty", patch.faulty}, {"delta", patch.delta}};
  if (!patch.window.shape.empty())
    json.update({{"begin", patch.window.begin}, {"shape", patch.window.shape}});
  if (patch.status != Status::fitted) return json;
  json.update({{"kept", patch.kept},
               {"degree", patch.degree},
               {"bound", patch.bound},
               {"allowance", patch.allowance}});
  if (!patch.stuck.empty()) json["stuck"] = patch.stuck;
  if (patch.basis == Basis::chebyshev) json["coefficients"] = json_of(monomials(patch), "powers");
  json.update({{"centre", patch.centre},
               {"half_width", patch.half_width},
               {"terms", json_of(patch.terms, "functions")}});
  return json;
}

std::string factor_name(const ModelInfo& info, const Patch& patch, std::size_t a, int index) {
  const std::string& axis = info.grid.axes[a].name;
  if (patch.basis == Basis::chebyshev) return index == 1 ? axis : fmt::format("{}^{}", axis, index);
  return fmt::format("{}({} pi ({} - {}) / {})", index % 2 == 1 ? "cos" : "sin",
                     (index + 1) / 2 * 2, axis, patch.centre[a], info.periods[a]);
}

void print_patch(const ModelInfo& info, std::int64_t number, const Patch& patch) {
  fmt::print("\npatch {}:", number);
  for (std::size_t a = 0; a < patch.lower.size(); ++a)
    fmt::print(" {} {:.10g} to {:.10g},", info.grid.axes[a].name, patch.lower[a], patch.upper[a]);
  if (patch.readings == 0) return fmt::print(" empty\n");
  if (patch.status != Status::fitted)
    return fmt::print(" {}, {}\n", name(patch.status),
                      counted(patch.readings, "reading", "readings"));
  fmt::print(" fitted, {} of {} readings within {:.6g}\n", patch.kept, patch.readings, patch.bound);
  for (const Term& term : patch.basis == Basis::chebyshev ? monomials(patch) : patch.terms) {
    fmt::print("  {:+.15e}", term.coefficient);
    for (std::size_t a = 0; a < term.index.size(); ++a) {
      if (term.index[a] > 0) fmt::print(" {}", factor_name(info, patch, a, term.index[a]));
    }
    fmt::print("\n");
  }
}

}  // namespace

void warn(const std::string& warning) { fmt::print(stderr, "tilefit: warning: {}\n", warning); }

std::vector<std::string> written_by(const FileJob& job) {
  std::vector<std::string> written;
  for (const Path& path : {job.model, job.flags, job.fitted, job.cleaned, job.deltas, job.scores,
                           job.reasons, job.qartod, job.picture}) {
    if (!path.empty()) written.push_back(path.string());
  }
  return written;
}

void print_fit(const FileJob& job, const Result& result, bool json) {
  const Report& report = result.report;
  const bool lp = job.options.method == Method::lp;
  for (const std::string& warning : report.warnings) warn(warning);
  if (json) return fmt::print("{}\n", dump(json_of(job, report), 2));
  fmt::print("{}: {}\n", job.input.path.filename().string(), describe_input(result.model.info()));
  fmt::print("  {:<9}{}{}\n", "delta", describe_deltas(result.model.info()),
             job.options.delta ? "" : ", estimated from the data");
  if (lp) fmt::print("  {:<9}{:.9g}\n", "level", report.bound);
  print_counts(report);
  if (report.largest_change > 0) {
    fmt::print("  {:<9}the largest change is {:.6g}, and the mean moves by {:+.3g}\n", "cleaning",
               report.largest_change, report.mean_shift);
  }
  fmt::print("  {:<9}{:.3f} s on {}{}\n", "time", report.seconds,
             report.backend == "cpu" ? "cpu (" + report.instruction_set + ")" : report.backend,
             report.resumed > 0
                 ? fmt::format(", resumed after {} readings", grouped(report.resumed))
                 : "");
  const std::vector<std::string> written = written_by(job);
  if (!written.empty()) fmt::print("  {:<9}{}\n", "wrote", fmt::join(written, ", "));
  for (const std::string& advice : advice_for(job, result)) fmt::print("{}\n", advice);
  if (written.empty())
    fmt::print(
        "Nothing was written: add --picture F.png, --flags F, --cleaned F or -o MODEL.tfit.\n");
}

std::string json_line(const FileJob& job, const FileOutcome& file) {
  Json line = {{"input", file.input.string()},
               {"status", file.skipped ? "skipped" : (file.error.empty() ? "done" : "failed")}};
  if (!file.error.empty()) line["error"] = file.error;
  if (file.error.empty() && !file.skipped) line.update(json_of(job, file.report));
  return dump(line) + '\n';
}

void print_many(const FileJob& job, const std::vector<FileOutcome>& files, double seconds) {
  Counts all;
  std::int64_t skipped = 0;
  std::int64_t failed = 0;
  for (const FileOutcome& file : files) {
    skipped += file.skipped ? 1 : 0;
    failed += file.error.empty() ? 0 : 1;
    for (const auto count : {&Counts::readings, &Counts::kept, &Counts::faulty, &Counts::missing,
                             &Counts::unjudged, &Counts::patches, &Counts::unfitted_patches})
      all.*count += file.report.*count;
  }
  const std::int64_t done = std::ssize(files) - skipped - failed;
  fmt::print("{} fitted, with {}{}{}\n", counted(done, "file", "files"),
             counted(all.readings, "reading", "readings"),
             skipped > 0 ? fmt::format("; {} done already", grouped(skipped)) : "",
             failed > 0 ? fmt::format("; {} failed", grouped(failed)) : "");
  if (done == 0) return;
  print_counts(all);
  fmt::print("  {:<9}{:.3f} s\n", "time", seconds);
  const std::vector<std::string> written = written_by(job);
  if (written.empty())
    return fmt::print(
        "Nothing was written: add --flags or --cleaned, such as --cleaned 'out/{{name}}'.\n");
  fmt::print("  {:<9}{}\n", "wrote", fmt::join(written, ", "));
}

void print_sensors(const SensorJob& job, const SensorMap& map, bool json) {
  for (const std::string& warning : map.warnings) warn(warning);
  Json summary = {{"sensors", map.states.size()}, {"frames", map.frames}};
  if (!json)
    fmt::print("{} in {}\n", counted(std::ssize(map.states), "sensor", "sensors"),
               counted(map.frames, "frame", "frames"));
  for (int state = 0; std::string name : {"sound", "offset", "noisy", "stuck", "often_faulty"}) {
    const std::int64_t count = std::ranges::count(map.states, static_cast<Sensor>(state++));
    summary[name] = count;
    std::ranges::replace(name, '_', ' ');
    if (!json) fmt::print("  {:<14}{}\n", name, grouped(count));
  }
  summary["warnings"] = map.warnings;
  if (json) return fmt::print("{}\n", dump(summary, 2));
  const std::vector<std::string> written = written_by({.flags = job.map, .picture = job.picture});
  if (written.empty()) return fmt::print("Nothing was written: add -o MAP or --picture F.png.\n");
  fmt::print("  {:<14}{}\n", "wrote", fmt::join(written, ", "));
}

void print_model(const Model& model, bool json, bool all) {
  const ModelInfo& info = model.info();
  const std::int64_t patches = info.counts.patches;
  if (json) {
    const Json head = {{"axes", axis_names(info)},
                       {"shape", info.grid.shape},
                       {"delta", info.delta},
                       {"least_delta", info.least_delta},
                       {"greatest_delta", info.greatest_delta},
                       {"reviewed", info.reviewed},
                       {"masked", info.masked},
                       {"weighted", info.weighted},
                       {"nodata", info.nodata},
                       {"inliers", info.inliers},
                       {"allowance", info.allowance},
                       {"bound", info.bound},
                       {"method", kMethods[static_cast<int>(info.method)]},
                       {"basis", kBases[static_cast<int>(info.basis)]},
                       {"periods", info.periods},
                       {"merged", info.merged},
                       {"counts", json_of(info.counts)},
                       {"attributes", info.grid.attributes}};
    // Patches are printed one at a time, as there may be millions.
    const std::string text = dump(head);
    fmt::print("{},\"patches\":[", text.substr(0, text.size() - 1));
    for (std::int64_t i = 0; i < patches; ++i)
      fmt::print("{}\n{}", i > 0 ? "," : "", dump(json_of(model.patch(i))));
    return fmt::print("\n]}}\n");
  }
  fmt::print("A {}model of {}\n", info.merged ? "merged " : "", describe_input(info));
  fmt::print("  {:<9}{}, with an allowance for rounding of at most {:.3g}\n", "delta",
             describe_deltas(info), info.allowance);
  fmt::print("  {:<9}no kept reading is further than {:.6g}\n", "bound", info.bound);
  fmt::print("  {:<9}{}, {} basis, inliers {}\n", "method", kMethods[static_cast<int>(info.method)],
             kBases[static_cast<int>(info.basis)], info.inliers);
  print_counts(info.counts);
  std::map<std::string, std::int64_t> statuses;
  for (std::int64_t i = 0; info.counts.unfitted_patches > 0 && i < patches; ++i) {
    const Patch patch = model.patch(i);
    ++statuses[patch.readings == 0 ? "empty" : name(patch.status)];
  }
  for (const auto& [status, count] : statuses) fmt::print("    {} {}\n", grouped(count), status);
  const std::int64_t shown = all ? patches : std::min<std::int64_t>(patches, 10);
  for (std::int64_t i = 0; i < shown; ++i) print_patch(info, i, model.patch(i));
  if (shown < patches)
    fmt::print("\n--all or --json shows the other {}.\n",
               counted(patches - shown, "patch", "patches"));
}

void print_merge(const std::vector<Path>& sites, const MergeResult& result, bool json) {
  const ModelInfo& info = result.model.info();
  std::vector<std::string> outvoted;
  outvoted.reserve(result.outvoted.size());
  for (const std::size_t site : result.outvoted) outvoted.push_back(sites[site].string());
  for (const std::string& warning : result.warnings) warn(warning);
  if (json) {
    Json summary = json_of(info.counts);
    summary.update({{"sites", sites.size()},
                    {"outvoted", outvoted},
                    {"delta", info.delta},
                    {"bound", info.bound},
                    {"warnings", result.warnings}});
    return fmt::print("{}\n", dump(summary, 2));
  }
  fmt::print("Merged {} of {} sites into {}. None of their {} is further than {:.6g} from it.\n",
             sites.size() - outvoted.size(), sites.size(),
             counted(info.counts.patches, "patch", "patches"),
             counted(info.counts.kept, "kept reading", "kept readings"), info.bound);
  for (const std::string& site : outvoted) fmt::print("Outvoted: {}\n", site);
}

void print_timings(const std::vector<Timing>& timings, bool json) {
  Json list = Json::array();
  constexpr const char* kRow = "{:<14}{:>8}  {:<8}{:<53}{:>12}{:>16}{:>13}\n";
  if (!json)
    fmt::print(kRow, "backend", "threads", "method", "workload", "tiles/s", "readings/s",
               "flags right");
  for (const Timing& t : timings) {
    list.push_back({{"backend", t.backend},
                    {"threads", t.threads},
                    {"method", t.method},
                    {"workload", t.workload},
                    {"tiles_per_second", t.tiles_per_second},
                    {"readings_per_second", t.readings_per_second},
                    {"flags_right", t.flags_right}});
    if (json) continue;
    fmt::print(kRow, t.backend, t.threads, t.method, t.workload,
               grouped(std::llround(t.tiles_per_second)),
               grouped(std::llround(t.readings_per_second)),
               std::isnan(t.flags_right) ? "" : fmt::format("{:.3f}%", 100 * t.flags_right));
  }
  if (json) fmt::print("{}\n", dump({{"version", version()}, {"results", list}}, 2));
}

}  // namespace tilefit::cli
