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
  std::vector<Path> paths = {job.model,   job.flags,  job.fitted,
                             job.cleaned, job.deltas, job.picture};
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
  names.reserve(grid.axes.size());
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
    if (holds_integers(input_.info) && job_.options.nodata.empty()) settings.placeholder.reset();
    check_formats();
    runtime_.choose_backend(settings.info.counts.readings, settings.tile_readings());
    const std::vector<Path> paths = outputs_of(job_);
    if (!paths.empty() || ranks_.size() > 1)
      journal_.emplace(job_, paths.empty() ? job_.input.path.filename() : paths.front(), runtime_,
                       ranks_);
    try {
      open_outputs();
      Driver driver(runtime_, settings, ranks_);
      Result result = input_.grid ? fit_grid(settings, driver) : fit_points(settings, driver);
      if (ranks_.is_root()) finish(settings, driver, result);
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
                                                     {Content::cleaned, job_.cleaned},
                                                     {Content::deltas, job_.deltas}};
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
    // The picture of points needs what their outputs do.
    const bool drawn = picture_ != nullptr && !input_.grid;
    if (tables_.empty() && !drawn) return;
    flags_.resize(input_.table->rows());
    const bool in_text = std::any_of(tables_.begin(), tables_.end(), [](const auto& table) {
      return is_text_format(table.second->destination());
    });
    fitted_.resize(drawn || in_text || !job_.fitted.empty() ? flags_.size() : 0);
    cleaned_.resize(drawn || !job_.cleaned.empty() ? flags_.size() : 0);
    deltas_.resize(job_.deltas.empty() ? 0 : flags_.size());
  }

  /// The results for the rows of a table.
  Outputs rows() { return {flags_, fitted_, cleaned_, deltas_}; }

  void keep_files() {
    files_.keep();
    for (GridOutput& grid : grids_) grid.keep();
    if (journal_) journal_->keep();
  }

  Result fit(Driver& driver, Partition& partition) {
    BlockLog in_memory;
    Result result = driver.run(partition, journal_ ? *journal_ : in_memory);
    // Rows are kept in memory, so those of other ranks and of an earlier run are not here yet.
    if (ranks_.is_root() && !flags_.empty() && (ranks_.size() > 1 || result.report.resumed > 0))
      driver.replay(partition, result.model, result.model.data().index.bounds());
    return result;
  }

  GridPartition grid_partition(const Settings& settings, const GridSink& sink) {
    return {settings, *input_.grid, sink, runtime_.options().memory, slab_readings(runtime_)};
  }

  Result fit_grid(const Settings& settings, Driver& driver) {
    GridSink sink{!job_.flags.empty() || !flags_.empty(),
                  !job_.fitted.empty() || !fitted_.empty(),
                  !job_.cleaned.empty(),
                  {},
                  !job_.deltas.empty()};
    sink.write = [&](const Window& window, const Outputs& outputs) {
      for (GridOutput& grid : grids_) grid.write(Box::of(window), outputs);
      // A series in one column of a table.
      for_each_output(outputs, rows(), [&](auto from, auto to) {
        std::copy(from.begin(), from.end(), to.begin() + window.begin[0]);
      });
    };
    GridPartition partition = grid_partition(settings, sink);
    return fit(driver, partition);
  }

  Result fit_points(const Settings& settings, Driver& driver) {
    PointPartition partition(settings, runtime_, input_.points, rows());
    Result result = fit(driver, partition);
    if (ranks_.is_root() && !flags_.empty())
      judge_missing_points(result.model, input_.points, rows(), job_.options.fill_gaps);
    return result;
  }

  Scene scene(const Settings& settings, Driver& driver, const Model& model) {
    const std::string title = job_.input.path.filename().string();
    if (!input_.grid) return scene_of_points(input_.points, rows(), model, title);
    return scene_of_grid(*input_.grid, model, title, [&](const Box& part, const GridSink& sink) {
      GridPartition partition = grid_partition(settings, sink);
      driver.replay(partition, model, part);
    });
  }

  void write_rows(Content content, const PendingFile& output) {
    if (is_text_format(output.destination())) {
      return write_table(
          *input_.table,
          {fitted_, flags_, content == Content::cleaned ? cleaned_ : std::span<double>(),
           input_.value_column, content == Content::deltas ? deltas_ : std::span<double>()},
          output);
    }
    const GridInfo column{{std::ssize(flags_)}};
    NpyWriter writer(output.path(), output.destination(), column,
                     content == Content::flags ? "u1" : "f8");
    writer.start();
    const Box all = Box::of({{}, column.shape});
    if (content == Content::flags) return writer.write(all, flags_);
    writer.write(all, values_in(rows(), content));
  }

  void finish(const Settings& settings, Driver& driver, Result& result) {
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
      const std::string png = picture_plugin().draw(scene(settings, driver, result.model));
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
  std::vector<double> deltas_;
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
