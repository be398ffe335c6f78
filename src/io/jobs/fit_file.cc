#include "src/io/jobs/fit_file.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/io/common/axes.h"
#include "src/io/decoded_source.h"
#include "src/io/input.h"
#include "src/io/journal.h"
#include "src/io/make_scene.h"
#include "src/io/output.h"
#include "src/io/row_outputs.h"
#include "src/io/stamp.h"
#include "src/io/unpack.h"
#include "src/job/grid_partition.h"
#include "src/job/point_partition.h"
#include "src/job/point_slices.h"

namespace tilefit {
namespace detail {
namespace {

/// Hidden files have fixed names, so that all ranks and a resumed job find them.
constexpr const char* kTag = "fit";

/// The axes of FileJob::each and of Options::each, as a reader takes them.
std::vector<std::string> each_of(const FileJob& job) {
  std::vector<std::string> each = job.each;
  for (const int axis : job.options.each) each.push_back(std::to_string(axis));
  return each;
}

/// Reads from a library that takes one caller at a time.
class SourceInTurn final : public GridSource {
 public:
  SourceInTurn(std::shared_ptr<GridSource> grid, Commons& commons)
      : grid_(std::move(grid)), commons_(commons) {}

  [[nodiscard]] GridInfo info() const override { return grid_->info(); }
  void read(const Window& window, void* values) override {
    const std::scoped_lock lock(commons_.turn);
    grid_->read(window, values);
  }

 private:
  std::shared_ptr<GridSource> grid_;
  Commons& commons_;
};

class FileFitter {
 public:
  FileFitter(Runtime& runtime, const FileJob& job, Commons& commons, bool is_small)
      : runtime_(runtime),
        job_(job),
        commons_(commons),
        is_small_(is_small),
        turn_(is_small && takes_turns(job) ? std::unique_lock(commons.turn) : Turn()),
        stamp_(stamp_of(job)),
        ranks_(job.cluster),
        input_(open_input(job.input, each_of(job), nullptr,
                          [stop = job.stop] {
                            if (stop != nullptr && *stop) throw Cancelled();
                          })),
        layers_(job.input, input_, commons, runtime.options().memory),
        rows_(job, input_) {}
  FileFitter(const FileFitter&) = delete;
  FileFitter& operator=(const FileFitter&) = delete;
  ~FileFitter() {
    if (turn_.mutex() != nullptr && !turn_) turn_.lock();
    if (journal_) journal_->stop_watching();
  }

  Result run() {
    std::optional<Settings> settings;
    if (input_.series.empty() && !is_listed()) settings.emplace(make_settings());
    if (input_.file) array_ = is_listed() ? normalized(input_.file->info()) : input_.info;
    if (settings) settings->check_wanted(wanted_by(job_));
    check_formats();
    const std::vector<Path> paths = outputs_of(job_);
    claims_.emplace(ranks_.is_root() ? paths : std::vector<Path>{});
    if (settings && !is_small_ && (!paths.empty() || ranks_.size() > 1))
      journal_.emplace(job_, paths.empty() ? job_.input.path.filename() : paths.front(), *claims_,
                       runtime_, ranks_);
    try {
      open_outputs();
      Result result = settings ? fit_whole(*settings) : fit_in_memory();
      ranks_.broadcast({});  // so that no rank reports success for a job that then fails
      return result;
    } catch (const Cancelled&) {
      keep_work();
      if (journal_) journal_->flush();
      throw;
    } catch (const std::exception& error) {
      if (journal_ && (journal_->holds_earlier_work() || is_fitted_)) keep_work();
      if (!journal_ || !is_fitted_) throw;
      throw Error(
          fmt::format("{}; the finished work is kept, and --resume goes on from it", error.what()));
    }
  }

  /// After the run of a small file.
  Uncommitted hand_over(Report report) {
    return {std::move(report), std::move(claims_), std::move(files_)};
  }

 private:
  using Turn = std::unique_lock<std::recursive_mutex>;

  static bool takes_turns(const FileJob& job) {
    return !is_reentrant_input(job.input.path) ||
           !std::ranges::all_of(outputs_of(job), is_reentrant_output);
  }

  /// Whether a file's array is fitted as points.
  [[nodiscard]] bool is_listed() const { return input_.file && !input_.grid; }

  [[nodiscard]] Options job_options() const {
    Options options = job_.options;
    layers_.give_to(options);
    if (job_.stop == nullptr) return options;
    options.progress = [&job = job_](const Progress& progress) {
      return (!job.options.progress || job.options.progress(progress)) && !*job.stop;
    };
    return options;
  }

  Settings make_settings() {
    Options options = job_options();
    if (!input_.grid) return point_settings(options, input_.points, input_.info);
    GridInfo& grid = input_.info = normalized(std::move(input_.info));
    if (grid.attributes.contains(attribute::kFolded)) {
      options.each.clear();
    } else {
      for (const std::string& name : job_.each) options.each.push_back(find_axis(grid, name));
    }
    for (const std::string& stack : split_lines(find_attribute(grid, attribute::kStack) + '\n')) {
      if (!stack.empty()) options.each.push_back(find_axis(grid, stack));
    }
    Settings settings = grid_settings(options, grid);
    for (int a = 0; a < std::ssize(grid.axes); ++a) {
      if (settings.spans(a)) check_order(grid.axes[a].name);
    }
    if (input_.file && options.nodata.empty() &&
        !has_missing_value(grid, *input_.file, job_.cleaned))
      settings.placeholder.reset();
    if (input_.file && !options.valid) settings.valid = input_.file->valid();
    return settings;
  }

  /// For an axis that tiles span.
  void check_order(const std::string& axis) {
    const std::string order =
        find_attribute(input_.info, attribute::of_axis(axis, axis_key::kOrder));
    if (order == "none") {
      throw Error(fmt::format(
          "cannot fit {0}: the coordinates of axis '{1}' neither rise nor fall throughout; "
          "--each {1} fits its slices each by itself",
          job_.input.path.string(), axis));
    }
    if (!order.empty()) {
      input_.warnings.push_back(
          fmt::format("axis '{0}' holds names, and is fitted as if they were evenly spaced; --each "
                      "{0} fits its slices each by itself",
                      axis));
    }
  }

  void check_formats() {
    files_.protect(job_.input.path);
    for (const Path& layer : layer_files(job_.input)) files_.protect(layer);
    for (const Path& side : input_.file ? input_.file->side_files() : std::vector<Path>{})
      files_.protect(side);
    for (const Path& path : outputs_of(job_)) files_.check(path);
    for (const auto& [content, path] : reading_outputs(job_)) {
      if (input_.table) {
        rows_.check(content, path);
      } else if (content == Content::cleaned && input_.file->is_copied_to(path)) {
        for (const Path& side : input_.file->plan_copy(path)) files_.check(side);
      } else {
        check_grid_output(array_, path);
        if (extension_of(path) == ".asc" && array_.attributes.contains(attribute::kCrs))
          files_.check(Path(path).replace_extension(".prj"));
      }
    }
    if (!job_.picture.empty()) picture_plugin();
  }

  void open_outputs() {
    if (!job_.model.empty()) model_ = &files_.add(job_.model, kTag);
    if (!job_.picture.empty()) picture_ = &files_.add(job_.picture, kTag);
    for (const auto& [content, path] : reading_outputs(job_)) {
      if (input_.table) {
        rows_.add(content, files_.add(path, kTag));
      } else if (journal_ || ranks_.is_root()) {
        NpyWriter& writer =
            grids_.emplace_back(array_, *input_.file, job_.options, content, path, kTag, files_)
                .writer();
        journal_ ? journal_->watch(writer) : writer.start();
      }
    }
    if (input_.table || is_listed()) rows_.make_room(picture_ != nullptr && !input_.grid);
    if (ranks_.is_root()) return;
    files_.keep();
    keep_work();
  }

  /// Leaves what --resume needs.
  void keep_work() {
    if (!journal_) return;
    for (GridOutput& grid : grids_) grid.keep();
    journal_->keep();
    claims_->keep();
  }

  Result fit_whole(Settings& settings) {
    runtime_.choose_backend(settings.info.counts.readings, settings.suits_device());
    Driver driver(runtime_, settings, ranks_);
    if (input_.file && input_.file->chunking()) {
      const std::vector<Path> paths = outputs_of(job_);
      input_.grid = decoded_ = std::make_shared<DecodedSource>(
          *input_.file, paths.empty() ? scratch_folder() : absolute(paths.front()).parent_path(),
          runtime_.options().memory);
      decoded_->keep_going = [&] { driver.keep_going(); };
    }
    const bool has_turn = turn_.owns_lock();
    if (has_turn && input_.grid)
      input_.grid = std::make_shared<SourceInTurn>(input_.grid, commons_);
    if (has_turn) turn_.unlock();
    Result result = input_.grid ? fit_grid(settings, driver) : fit_points(settings, driver);
    if (has_turn) turn_.lock();
    if (ranks_.is_root()) finish(result, [&] { return scene(settings, driver, result.model); });
    return result;
  }

  /// Several series, or a file's points. Every rank fits them all, with no journal.
  Result fit_in_memory() {
    Options options = job_options();
    options.each.clear();
    Result result =
        input_.series.empty()
            ? fit_all_points(runtime_, options, input_.points, input_.info, rows_.results())
            : fit_point_slices(runtime_, options, input_.points, input_.info, input_.series,
                               rows_.results());
    for (GridOutput& grid : grids_) grid.write(Box::of({{}, array_.shape}), rows_.results());
    if (job_.resume && !is_small_) {
      input_.warnings.emplace_back(
          "several series, and a NetCDF file's points, are always fitted from the beginning");
    }
    if (ranks_.is_root())
      finish(result, [&] {
        return scene_of_points(input_.points, rows_.results(), result.model, title());
      });
    return result;
  }

  Result fit(Driver& driver, Partition& partition) {
    BlockLog in_memory;
    Result result = driver.run(partition, journal_ ? *journal_ : in_memory);
    // Rows are kept in memory, so those of other ranks and of an earlier run are not here yet.
    if (ranks_.is_root() && !rows_.results().flags.empty() &&
        (ranks_.size() > 1 || result.report.resumed > 0))
      driver.replay(partition, result.model, result.model.data().index.bounds());
    return result;
  }

  GridPartition grid_partition(const Settings& settings, const GridSink& sink) {
    return {settings, *input_.grid, sink, runtime_};
  }

  Result fit_grid(const Settings& settings, Driver& driver) {
    GridSink sink = input_.table ? wanted_of(rows_.results()) : wanted_by(job_);
    sink.flags = sink.flags || std::ranges::any_of(grids_, &GridOutput::needs_flags);
    // Files of other values than the cleaned ones hold doubles.
    sink.in_float =
        !input_.table && !input_.info.is_double && !sink.fitted && !sink.deltas && !sink.scores;
    sink.write = [&](const Window& window, const Outputs& outputs) {
      for (GridOutput& grid : grids_) grid.write(Box::of(window), outputs);
      // A series in one column of a table.
      for_each_output(outputs, rows_.results(), [&](auto from, auto to) {
        std::copy(from.begin(), from.end(), to.begin() + window.begin[0]);
      });
    };
    GridPartition partition = grid_partition(settings, sink);
    return fit(driver, partition);
  }

  Result fit_points(const Settings& settings, Driver& driver) {
    PointPartition partition(settings, runtime_, input_.points, rows_.results());
    Result result = fit(driver, partition);
    if (ranks_.is_root() && !rows_.results().flags.empty())
      judge_missing_points(result.model, input_.points, rows_.results(), job_.options);
    return result;
  }

  Scene scene(const Settings& settings, Driver& driver, const Model& model) {
    if (!input_.grid) return scene_of_points(input_.points, rows_.results(), model, title());
    return scene_of_grid(*input_.grid, model, title(), [&](const Box& part, const GridSink& sink) {
      GridPartition partition = grid_partition(settings, sink);
      driver.replay(partition, model, part);
    });
  }

  [[nodiscard]] std::string title() const { return job_.input.path.filename().string(); }

  void finish(Result& result, const std::function<Scene()>& make_scene) {
    Report& report = result.report;
    for (const std::string& warning :
         input_.file ? input_.file->warnings() : std::vector<std::string>{})
      input_.warnings.push_back(warning);
    if (report.missing == report.readings) {
      throw Error(fmt::format(
          "{} has no valid reading: all {} are missing (nodata, a fill value, NaN or empty){}{}",
          job_.input.path.string(), report.readings, input_.warnings.empty() ? "" : "; ",
          fmt::join(input_.warnings, "; ")));
    }
    for (std::string& warning : report.warnings) warning = fmt::format("{}: {}", title(), warning);
    is_fitted_ = true;
    if (model_ != nullptr) {
      File file(model_->path(), File::Mode::create, job_.model);
      write_model(result.model.data(), file);
    }
    for (GridOutput& grid : grids_) grid.finish(files_, report);
    rows_.write();
    if (picture_ != nullptr) {
      const std::string png = picture_plugin().draw(make_scene());
      File(picture_->path(), File::Mode::create, job_.picture).append(png);
    }
    files_.stamp(stamp_);
    if (!is_small_) files_.commit();
    for (const std::string& warning : input_.warnings) runtime_.warn(warning);
    for (const std::string& warning : decoded_ ? decoded_->warnings : std::vector<std::string>{})
      runtime_.warn(warning);
    for (const std::string& warning : journal_ ? journal_->warnings : std::vector<std::string>{})
      runtime_.warn(warning);
  }

  Runtime& runtime_;
  const FileJob& job_;
  Commons& commons_;
  bool is_small_;
  Turn turn_;  // before all that a library holds
  std::string stamp_;
  Ranks ranks_;
  Input input_;
  Layers layers_;
  GridInfo array_;  // of a file that is no table
  std::shared_ptr<DecodedSource> decoded_;
  std::optional<Claims>
      claims_;  // before the journal and the files, so that its locks outlast them
  std::optional<Journal> journal_;
  OutputSet files_;
  std::list<GridOutput> grids_;
  RowOutputs rows_;
  const PendingFile* model_ = nullptr;
  const PendingFile* picture_ = nullptr;
  bool is_fitted_ = false;  // only the writing is left
};

}  // namespace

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
  check_model_name(job.model);
  if (!job.picture.empty() && extension_of(job.picture) != ".png")
    throw InvalidArgument(fmt::format("a picture is a .png file, not {}", job.picture.string()));
  if (job.same_columns && job.cleaned.empty())
    throw InvalidArgument("--same-columns needs --cleaned");
  if (job.resume && seen.size() == 1)
    throw InvalidArgument("a job with no output has nothing to resume");
}

Result fit_large_file(Runtime& runtime, const FileJob& job, Commons& commons) {
  const Runtime::Call call(runtime);
  Result result = FileFitter(runtime, job, commons, false).run();
  call.finish(result.report);
  return result;
}

Uncommitted fit_small_file(Runtime& runtime, const FileJob& job, Commons& commons) {
  const Runtime::Call call(runtime);
  FileFitter fitter(runtime, job, commons, true);
  Report report = fitter.run().report;
  call.finish(report);
  return fitter.hand_over(std::move(report));
}

}  // namespace detail

void check_model_name(const std::filesystem::path& path) {
  if (!detail::is_data_format(path) && detail::extension_of(path) != ".png") return;
  throw InvalidArgument(
      fmt::format("a model is a .tfit file, not {}: readings go to --cleaned, --fitted or --flags",
                  path.string()));
}

Result fit_file(Engine& engine, const FileJob& job) {
  detail::check_paths(job);
  detail::Commons commons;
  return fit_large_file(engine.runtime(), job, commons);
}

}  // namespace tilefit
