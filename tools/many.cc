// `tilefit fit` on many files, and `tilefit sensors`.
#include <chrono>
#include <fstream>
#include <iostream>

#include <fmt/format.h>

#include "output_guard.h"
#include "print.h"
#include "progress.h"

namespace tilefit::cli {

std::vector<Path> all_inputs(const Arguments& arguments) {
  std::vector<Path> inputs = arguments.inputs;
  if (arguments.list.empty() && inputs.empty())
    throw InvalidArgument("INPUT is required (see --help)");
  if (arguments.list.empty()) return inputs;
  std::ifstream file;
  if (arguments.list != "-") file.open(arguments.list);
  std::istream& list = arguments.list == "-" ? std::cin : file;
  std::string line;
  for (bool is_first = true; std::getline(list, line); is_first = false) {
    if (is_first && line.starts_with("\xEF\xBB\xBF")) line.erase(0, 3);
    if (line.ends_with('\r')) line.pop_back();
    if (line.find('\0') != std::string::npos)
      throw Error(fmt::format("cannot read {}: it must be plain text, with one path on each line",
                              arguments.list.string()));
    if (line.find_first_not_of(" \t") != std::string::npos) inputs.emplace_back(line);
  }
  if (!list.eof())
    throw Error(fmt::format("cannot read {}: {}", arguments.list.string(),
                            std::generic_category().message(errno)));
  if (inputs.empty())
    throw InvalidArgument(fmt::format("{} names no input", arguments.list.string()));
  return inputs;
}

int fit_many(Arguments& arguments, const std::vector<Path>& inputs, bool speaks) {
  // More would bury the failures. --json has them all.
  constexpr int kMostWarnings = 10;
  const auto start = std::chrono::steady_clock::now();
  int warnings = 0;
  std::vector<FileOutcome> outcomes;
  {
    ProgressLine progress(speaks);
    arguments.job.options.progress = std::ref(progress);
    arguments.job.stop = &stop_flag();
    const OutputGuard guard;
    Engine engine(arguments.engine);
    outcomes = fit_files(engine, arguments.job, inputs, [&](const FileOutcome& file) {
      if (arguments.json) guard.print(json_line(arguments.job, file));
      if (!file.error.empty()) {
        const bool is_named = file.error.find(file.input.string()) != std::string::npos;
        progress.say(
            fmt::format("tilefit: {}{}\n", is_named ? "" : file.input.string() + ": ", file.error));
      }
      for (const std::string& warning : file.report.warnings) {
        const bool is_named = warning.starts_with(file.input.filename().string());
        if (++warnings <= kMostWarnings)
          progress.say(fmt::format("tilefit: warning: {}{}\n",
                                   is_named ? "" : file.input.filename().string() + ": ", warning));
      }
    });
  }
  if (warnings > kMostWarnings)
    warn(fmt::format("there are {} more warnings, which --json lists", warnings - kMostWarnings));
  if (speaks && !arguments.json)
    print_many(arguments.job, outcomes,
               std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  return std::ranges::all_of(outcomes, &std::string::empty, &FileOutcome::error) ? 0 : 1;
}

int sensors(const Arguments& arguments) {
  const FileJob& given = arguments.job;
  SensorJob job{all_inputs(arguments), given.input,   given.options, given.each,
                arguments.output,      given.picture, &stop_flag()};
  const SensorMap map = [&] {
    ProgressLine progress(true);
    job.options.progress = std::ref(progress);
    const OutputGuard guard;
    Engine engine(arguments.engine);
    return judge_sensors(engine, job);
  }();
  print_sensors(job, map, arguments.json);
  return 0;
}

}  // namespace tilefit::cli
