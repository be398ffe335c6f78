#include "commands.h"

#include <fmt/format.h>

#include "mpi_cluster.h"
#include "output_guard.h"
#include "print.h"
#include "progress.h"
#include "synthetic.h"

namespace tilefit::cli {
namespace {

Result fit_with_progress(Arguments& arguments, bool show) {
  ProgressLine progress(show);
  arguments.job.options.progress = std::ref(progress);
  arguments.job.stop = &stop_flag();
  const OutputGuard guard;
  Engine engine(arguments.engine);
  return fit_file(engine, arguments.job);
}

}  // namespace

int report_failure() {
  const auto say = [](const char* message, int status) {
    std::fprintf(stderr, "tilefit: %s\n", message);
    return status;
  };
  try {
    throw;
  } catch (const Cancelled&) {
    return say("stopped; earlier outputs are as they were, and --resume goes on from here",
               128 + stop_signal());
  } catch (const InvalidArgument& error) {
    return say(error.what(), 2);
  } catch (const std::bad_alloc&) {
    return say("out of memory", 1);
  } catch (const std::exception& error) {
    return say(error.what(), 1);
  }
}

int fit(Arguments arguments) {
  if (arguments.job.options.fill_gaps && arguments.job.cleaned.empty())
    throw InvalidArgument("--fill-gaps needs --cleaned");
  const std::vector<Path> inputs = all_inputs(arguments);
  const bool has_pattern =
      std::ranges::any_of(written_by(arguments.job), [](const std::string& name) {
        return name.find("{stem}") != std::string::npos || name.find("{name}") != std::string::npos;
      });
  const std::unique_ptr<LaunchedCluster> cluster = join_cluster();
  const bool speaks = !cluster || cluster->rank() == 0;
  try {
    if (cluster) cluster->share_machine(arguments.engine);
    arguments.job.cluster = cluster.get();
    if (inputs.size() > 1 || has_pattern || !arguments.list.empty())
      return fit_many(arguments, inputs, speaks);
    arguments.job.input.path = inputs.front();
    const Result result = fit_with_progress(arguments, speaks);
    if (speaks) print_fit(arguments.job, result, arguments.json);
  } catch (...) {
    if (!cluster) throw;
    cluster->abort(report_failure());
  }
  return 0;
}

int eval(const Arguments& arguments) {
  const InputFile& at = arguments.job.input;
  std::error_code ignored;
  if (equivalent(arguments.output, arguments.models.front(), ignored))
    throw InvalidArgument("the output would replace the model");
  if (!arguments.along.empty() && !arguments.gradient)
    throw InvalidArgument("--along needs --gradient");
  const Model model = Model::load(arguments.models.front());
  const std::optional<InputFile> points = at.path.empty() ? std::nullopt : std::optional(at);
  const std::int64_t undetermined =
      arguments.gradient ? gradient_file(model, arguments.output, points, arguments.along)
                         : evaluate_file(model, arguments.output, points);
  if (undetermined > 0)
    warn(fmt::format(
        "{} values are not determined, and are written as NaN: they lie outside the "
        "model, on a patch that was not fitted, or far from any kept reading{}",
        undetermined,
        arguments.gradient ? "; or their patch is one reading thick along that axis" : ""));
  return 0;
}

int verify(const Arguments& arguments) {
  const Model model = Model::load(arguments.models.front());
  const Verification found = verify_file(model, arguments.job.input);
  for (const std::string& problem : found.problems) fmt::print(stderr, "tilefit: {}\n", problem);
  if (!found.holds) throw Error("the promise does not hold for these readings");
  const Counts& counts = found.counts;
  fmt::print(
      "The promise holds: {} readings are within delta{} of the model; {} are faulty, {} "
      "missing and {} unjudged.\n",
      counts.kept,
      model.info().least_delta == model.info().greatest_delta
          ? fmt::format(" = {}{}", model.info().delta, model.info().weighted ? " sigmas" : "")
          : "",
      counts.faulty, counts.missing, counts.unjudged);
  return 0;
}

int info(const Arguments& arguments) {
  print_model(Model::load(arguments.models.front()), arguments.json, arguments.all);
  return 0;
}

int merge(const Arguments& arguments) {
  check_model_name(arguments.output);
  std::vector<Model> sites;
  sites.reserve(arguments.models.size());
  for (const Path& path : arguments.models) sites.push_back(Model::load(path));
  Engine engine({.backend = Backend::cpu});
  const MergeResult result = tilefit::merge(engine, sites, arguments.merge);
  result.model.save(arguments.output);
  print_merge(arguments.models, result, arguments.json);
  return 0;
}

int demo(Arguments arguments) {
  const Path folder = arguments.output.empty() ? "tilefit-demo" : arguments.output;
  create_directories(folder);
  const Synthetic frame = make_sensor_frame();
  FileJob& job = arguments.job;
  job.input.path = folder / "frame.npy";
  job.model = folder / "frame.tfit";
  job.flags = folder / "flags.npy";
  job.cleaned = folder / "cleaned.npy";
  job.picture = folder / "frame.png";
  const std::vector<float> readings(frame.values.begin(), frame.values.end());
  save_grid({readings.data(), frame.shape}, job.input.path);
  fmt::print("Made {}: a smooth field with noise, spikes, stuck rows and dead blocks.\n\n",
             job.input.path.string());
  const Result result = fit_with_progress(arguments, true);
  print_fit(job, result, false);

  std::vector<Flag> flags(readings.size());
  Engine(arguments.engine).fit(GridView{readings.data(), frame.shape}, {}, {flags});
  std::int64_t counts[2][2] = {};  // [is a fault][was flagged]
  for (std::size_t i = 0; i < flags.size(); ++i)
    ++counts[frame.faulty[i] ? 1 : 0][flags[i] == Flag::faulty ? 1 : 0];
  fmt::print(
      "\nAgainst the truth: {} of {} faults were found, and {} of {} honest readings were "
      "flagged.\n",
      counts[1][1], counts[1][0] + counts[1][1], counts[0][1], counts[0][0] + counts[0][1]);
  return 0;
}

}  // namespace tilefit::cli
