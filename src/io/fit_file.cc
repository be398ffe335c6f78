#include <numeric>

#include <fmt/format.h>

#include "src/io/input.h"
#include "src/io/journal.h"
#include "src/io/make_scene.h"
#include "src/io/table/writer.h"
#include "src/job/grid_partition.h"
#include "src/job/point_partition.h"
#include "src/readings/view_source.h"

namespace tilefit {
namespace detail {
namespace {

/// Hidden files have fixed names, so that all ranks and a resumed job find them.
constexpr const char* kTag = "fit";

std::vector<Path> outputs_of(const FileJob& job) {
  std::vector<Path> paths = {job.model, job.flags, job.fitted, job.cleaned, job.picture};
  std::erase(paths, Path());
  return paths;
}

void check_paths(const FileJob& job) {
  std::error_code ignored;
  std::vector<Path> seen = {weakly_canonical(absolute(job.input.path, ignored), ignored)};
  for (const Path& path : outputs_of(job)) {
    const Path full = weakly_canonical(absolute(path), ignored);
    if (full == seen.front())
      throw InvalidArgument(
          fmt::format("{} is the input, and an output would replace it", path.string()));
    if (std::find(seen.begin(), seen.end(), full) != seen.end())
      throw InvalidArgument(fmt::format("{} is given for two outputs", path.string()));
    seen.push_back(full);
  }
  if (!job.picture.empty() && extension_of(job.picture) != ".png")
    throw InvalidArgument(fmt::format("a picture is a .png file, not {}", job.picture.string()));
  if (job.resume && seen.size() == 1)
    throw InvalidArgument("a job with no output has nothing to resume");
}

int find_axis(const GridInfo& grid, const std::string& name) {
  std::vector<std::string> names;
  for (const Axis& axis : grid.axes) names.push_back(axis.name);
  for (int a = 0; a < std::ssize(names); ++a) {
    if (lower_case(names[a]) == lower_case(name) || std::to_string(a) == name) return a;
  }
  throw InvalidArgument(fmt::format("there is no axis '{}': the grid has {}, numbered from 0", name,
                                    fmt::join(names, ", ")));
}

class FileFitter {
 public:
  FileFitter(Runtime& runtime, const FileJob& job)
      : runtime_(runtime), job_(job), ranks_(job.cluster), input_(open_input(job.input)) {}

  Result run() {
    Settings settings = make_settings();
    check_formats();
    const std::vector<Path> paths = outputs_of(job_);
    if (!paths.empty() || ranks_.size() > 1)
      journal_.emplace(job_, paths.empty() ? job_.input.path.filename() : paths.front(), runtime_,
                       ranks_);
    try {
      open_outputs();
      Result result = input_.grid ? fit_grid(settings) : fit_points(settings);
      if (ranks_.is_root()) finish(result);
      ranks_.broadcast({});  // so that no rank reports success for a job that then fails
      return result;
    } catch (const Cancelled&) {
      keep_files();
      if (journal_) journal_->flush();
      throw;
    } catch (...) {
      if (journal_ && journal_->holds_earlier_work()) keep_files();
      throw;
    }
  }

 private:
  Settings make_settings() {
    Options options = job_.options;
    if (!input_.grid) {
      if (!job_.each.empty()) throw InvalidArgument("only a grid has slices to fit each by itself");
      return point_settings(options, input_.points, input_.info);
    }
    const GridInfo noted = with_coordinates_noted(input_.info);
    input_.info = with_coordinates_restored(noted);
    for (const std::string& name : job_.each) options.each.push_back(find_axis(noted, name));
    if (const std::string stack = find_attribute(noted, attribute::kStack); !stack.empty())
      options.each.push_back(find_axis(noted, stack));
    return grid_settings(options, noted);
  }

  [[nodiscard]] std::vector<std::pair<Content, Path>> reading_outputs() const {
    std::vector<std::pair<Content, Path>> outputs = {{Content::fitted, job_.fitted},
                                                     {Content::flags, job_.flags},
                                                     {Content::cleaned, job_.cleaned}};
    std::erase_if(outputs, [](const auto& output) { return output.second.empty(); });
    return outputs;
  }

  void check_formats() const {
    for (const auto& [content, path] : reading_outputs()) {
      if (!input_.table) {
        check_grid_output(input_.info, path);
      } else if (!is_text_format(path) && extension_of(path) != ".npy") {
        throw InvalidArgument(fmt::format(
            "the results for a table go to .csv, .tsv or .npy, not to {}", path.string()));
      }
    }
    if (!job_.picture.empty()) picture_plugin();
  }

  void open_outputs() {
    if (!job_.model.empty()) model_ = &files_.add(job_.model, kTag);
    if (!job_.picture.empty()) picture_ = &files_.add(job_.picture, kTag);
    for (const auto& [content, path] : reading_outputs()) {
      if (input_.table) {
        tables_.emplace_back(content, &files_.add(path, kTag));
      } else {
        journal_->watch(grids_.emplace_back(input_.info, content, path, kTag, files_).writer());
      }
    }
    if (!ranks_.is_root()) keep_files();
    if (tables_.empty() || !ranks_.is_root()) return;
    flags_.resize(input_.table->rows());
    const bool only_flags =
        job_.fitted.empty() && job_.cleaned.empty() && !is_text_format(job_.flags);
    fitted_.resize(only_flags ? 0 : flags_.size());
    cleaned_.resize(job_.cleaned.empty() ? 0 : flags_.size());
  }

  void keep_files() {
    files_.keep();
    for (GridOutput& grid : grids_) grid.keep();
    if (journal_) journal_->keep();
  }

  Result fit(Settings& settings, Partition& partition) {
    BlockLog in_memory;
    return run_fit(runtime_, settings, partition, journal_ ? *journal_ : in_memory, ranks_);
  }

  Result fit_grid(Settings& settings) {
    GridSink sink;
    if (!grids_.empty()) {
      sink = {!job_.flags.empty(), !job_.fitted.empty(), !job_.cleaned.empty(),
              [&](const Window& window, const Outputs& outputs) {
                for (GridOutput& grid : grids_) grid.write(Box::of(window), outputs);
              }};
    }
    GridPartition partition(settings, *input_.grid, sink, runtime_.options().memory,
                            slab_readings(runtime_));
    Result result = fit(settings, partition);
    if (flags_.empty()) return result;
    // A series in one column of a table.
    std::vector<double> rows(flags_.size());
    std::iota(rows.begin(), rows.end(), 0.0);
    judge_points(result.model, {std::ssize(rows), {{rows.data()}}, {input_.numbers.data()}},
                 {flags_, fitted_, cleaned_}, job_.options.fill_gaps, false);
    return result;
  }

  Result fit_points(Settings& settings) {
    const Outputs outputs{flags_, fitted_, cleaned_};
    PointPartition partition(settings, runtime_, input_.points, outputs);
    Result result = fit(settings, partition);
    const bool all_fitted_here = ranks_.size() == 1 && result.report.resumed == 0;
    if (!flags_.empty())
      judge_points(result.model, input_.points, outputs, job_.options.fill_gaps, all_fitted_here);
    return result;
  }

  void write_rows(Content content, const PendingFile& output) {
    if (is_text_format(output.destination())) {
      return write_table(
          *input_.table,
          {fitted_, flags_, content == Content::cleaned ? cleaned_ : std::span<double>(),
           input_.value_column},
          output);
    }
    const GridInfo column{{std::ssize(flags_)}};
    NpyWriter writer(output.path(), output.destination(), column,
                     content == Content::flags ? "u1" : "f8");
    writer.start();
    const Box all = Box::of({{}, column.shape});
    if (content == Content::flags) return writer.write(all, flags_);
    writer.write(all, content == Content::fitted ? fitted_ : cleaned_);
  }

  void finish(Result& result) {
    Report& report = result.report;
    if (report.missing == report.readings) {
      throw Error(fmt::format(
          "{} has no valid reading: all {} are missing (nodata, a fill value, NaN or empty)",
          job_.input.path.string(), report.readings));
    }
    if (model_ != nullptr) {
      File file(model_->path(), File::Mode::create, job_.model);
      write_model(result.model.data(), file);
    }
    for (GridOutput& grid : grids_) grid.finish(files_);
    for (const auto& [content, output] : tables_) write_rows(content, *output);
    if (picture_ != nullptr) {
      const std::string png = picture_plugin().draw(
          make_scene(input_, result.model, job_.input.path.filename().string()));
      File(picture_->path(), File::Mode::create, job_.picture).append(png);
    }
    files_.commit();
    for (const std::string& warning : input_.warnings) runtime_.warn(warning);
    for (const std::string& warning : journal_ ? journal_->warnings : std::vector<std::string>{})
      runtime_.warn(warning);
  }

  Runtime& runtime_;
  const FileJob& job_;
  Ranks ranks_;
  Input input_;
  std::optional<Journal> journal_;  // before the files, so that its lock outlasts them
  OutputSet files_;
  std::list<GridOutput> grids_;
  std::vector<std::pair<Content, const PendingFile*>> tables_;
  const PendingFile* model_ = nullptr;
  const PendingFile* picture_ = nullptr;
  std::vector<Flag> flags_;
  std::vector<double> fitted_;
  std::vector<double> cleaned_;
};

}  // namespace
}  // namespace detail

Result fit_file(Engine& engine, const FileJob& job) {
  const detail::Runtime::Call call(engine.runtime());
  detail::check_paths(job);
  Result result = detail::FileFitter(engine.runtime(), job).run();
  call.finish(result.report);
  return result;
}

}  // namespace tilefit
