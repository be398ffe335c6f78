// judge_sensors: frames from files, and the map of their sensors as a file.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/io/cells/columns.h"
#include "src/io/claims.h"
#include "src/io/common/stored_shape.h"
#include "src/io/decoded_source.h"
#include "src/io/input.h"
#include "src/io/jobs/layers.h"
#include "src/io/jobs/station_table.h"
#include "src/io/make_scene.h"
#include "src/io/output.h"
#include "src/io/unpack.h"
#include "src/readings/view_source.h"
#include "src/solve/runtime.h"

namespace tilefit {
namespace detail {
namespace {

/// The axes along which a grid has its frames.
std::vector<int> frame_axes(const SensorJob& job, const GridInfo& grid, const Path& path) {
  std::vector<int> each;
  each.reserve(job.each.size());
  for (const std::string& name : job.each)
    each.push_back(grid.attributes.contains(attribute::kFolded) ? 0 : find_axis(grid, name));
  for (const std::string& stack : split_lines(find_attribute(grid, attribute::kStack) + '\n')) {
    if (stack.empty() || contains(each, find_axis(grid, stack))) continue;
    if (stack != "band" || job.inputs.size() > 1) {
      throw InvalidArgument(fmt::format(
          "the slices of {0} along '{1}' are unrelated, and so are no one frame. {2}",
          path.string(), stack,
          stack == "band" ? "Choose one with --var, or take each for a frame with --each band"
                          : "Give its stations as a table, with their positions and times"));
    }
    each.push_back(find_axis(grid, stack));
  }
  if (each.empty() && job.inputs.size() == 1)
    throw InvalidArgument(fmt::format(
        "give several files, or name the axis of the frames in {} with --each", path.string()));
  return each;
}

GridInfo frame_of(const GridInfo& grid, const std::vector<int>& each) {
  GridInfo frame{
      .is_double = grid.is_double, .resolution = grid.resolution, .attributes = grid.attributes};
  for (int a = 0; a < std::ssize(grid.shape); ++a) {
    if (contains(each, a)) continue;
    frame.shape.push_back(grid.shape[a]);
    frame.axes.push_back(grid.axes[a]);
  }
  for (const char* key : {attribute::kShape, attribute::kFolded, attribute::kStack,
                          attribute::kType, attribute::kAuxiliary})
    frame.attributes.erase(key);
  if (frame.shape.empty()) throw InvalidArgument("--each leaves a frame no axis");
  return frame;
}

class SensorFiles {
 public:
  SensorFiles(Engine& engine, const SensorJob& job)
      : engine_(engine), job_(job), options_(job.options) {
    options_.progress = [&job](const Progress&) { return job.stop == nullptr || !*job.stop; };
  }

  SensorMap run() {
    if (job_.inputs.empty()) throw InvalidArgument("there are no frames");
    if (!job_.picture.empty() && extension_of(job_.picture) != ".png")
      throw InvalidArgument(fmt::format("a picture is a .png file, not {}", job_.picture.string()));
    std::vector<Path> outputs = {job_.map, job_.picture};
    std::erase(outputs, Path());
    for (const Path& input : job_.inputs) files_.protect(input);
    for (const Path& output : outputs) files_.check(output);
    claims_.emplace(outputs);
    if (!job_.picture.empty()) picture_plugin();
    Input first = open(0);
    SensorMap map = first.grid ? judge_grids(std::move(first)) : judge_points(std::move(first));
    files_.commit();
    return map;
  }

 private:
  Input open(std::size_t k) {
    InputFile file = job_.reading;
    file.path = job_.inputs[k];
    const auto keep_going = [options = options_] {
      if (!options.progress({})) throw Cancelled();
    };
    // A table's frames are told apart by a coordinate, which --each would take away.
    Input input = open_input(file, {}, nullptr, keep_going, job_.each);
    for (const Path& side : input.file ? input.file->side_files() : std::vector<Path>{})
      files_.protect(side);
    if (k > 0 && !input.grid != frame_.shape.empty())
      throw InvalidArgument(fmt::format("one of {} and {} is a grid, and the other is not",
                                        job_.inputs[0].string(), file.path.string()));
    return input;
  }

  void advance(const Progress& progress) const {
    if (job_.options.progress && !job_.options.progress(progress)) throw Cancelled();
  }

  void add_frames(std::size_t k, Input input, SensorJudge& judge) {
    const GridInfo grid = normalized(input.info);
    const std::vector<int> each = frame_axes(job_, grid, job_.inputs[k]);
    const GridInfo frame = frame_of(grid, each);
    if (k == 0) frame_ = frame;
    if (k == 0 && !job_.map.empty()) check_grid_output(frame, job_.map);
    if (frame.shape != frame_.shape) {
      throw InvalidArgument(fmt::format("the frames of {} are {}, and those of {} are {}",
                                        job_.inputs[k].string(), fmt::join(frame.shape, " x "),
                                        job_.inputs[0].string(), fmt::join(frame_.shape, " x ")));
    }
    if (input.file && input.file->chunking() && !each.empty())
      input.grid = std::make_shared<DecodedSource>(*input.file, scratch_folder(),
                                                   engine_.runtime().options().memory);
    std::vector<double> values(Box::of({{}, frame.shape}).volume());
    const GridView view{numbers_in(values.data(), grid.is_double),
                        frame.shape,
                        {},
                        frame.axes,
                        false,
                        grid.resolution};
    Window frames{std::vector<Index>(grid.shape.size()), std::vector<Index>(grid.shape.size(), 1)};
    std::vector<Index> size = grid.shape;
    for (const int a : each) std::tie(frames.shape[a], size[a]) = std::pair(grid.shape[a], 1);
    const Index left =
        Box::of({{}, grid.shape}).volume() * std::ssize(std::span(job_.inputs).subspan(k));
    for_each_position(frames, size.size(), [&, total = done_ + left](const std::vector<Index>& at) {
      input.grid->read({at, size}, values.data());
      judge.add(view);
      advance({done_ += std::ssize(values), total});
    });
  }

  SensorMap judge_grids(Input first) {
    SensorJudge judge(engine_, options_);
    add_frames(0, std::move(first), judge);
    for (std::size_t k = 1; k < job_.inputs.size(); ++k) add_frames(k, open(k), judge);
    SensorMap map = judge.judge();
    if (!job_.map.empty()) write_states(map, frame_);
    if (!job_.picture.empty()) draw(scene_of_sensors(frame_, map, title()));
    return map;
  }

  SensorMap judge_points(Input first) {
    if (!job_.map.empty()) StationTable::check_output(job_.map);
    StationTable table(job_.each);
    table.add(std::move(first), job_.inputs[0], job_.inputs.size() > 1);
    for (std::size_t k = 1; k < job_.inputs.size(); ++k) table.add(open(k), job_.inputs[k], true);
    Options options = options_;
    options.progress = [&](const Progress& progress) {
      advance(progress);
      return options_.progress(progress);
    };
    StationMap map = judge_stations(engine_, table.points(), options);
    std::ranges::copy(table.warnings(), std::back_inserter(map.warnings));
    if (extension_of(job_.map) == ".npy") {
      write_states(map, {{std::ssize(map.states)}});
    } else if (!job_.map.empty()) {
      table.write(map, files_.add(job_.map));
    }
    if (!job_.picture.empty()) draw(scene_of_stations(table.points(), map, title()));
    return std::move(static_cast<SensorMap&>(map));
  }

  void write_states(const SensorMap& map, const GridInfo& frame) {
    std::vector<float> states(map.states.size());
    std::ranges::copy(map.mask().values, states.begin());
    ViewSource source({states.data(), frame.shape, {}, frame.axes, false, 0, frame.attributes});
    write_grid(source, Content::sensors, nullptr, files_.add(job_.map), files_);
  }

  [[nodiscard]] std::string title() const {
    const std::string first = job_.inputs.front().filename();
    return job_.inputs.size() == 1
               ? first
               : fmt::format("{} to {}", first, job_.inputs.back().filename().string());
  }

  void draw(const Scene& scene) {
    File(files_.add(job_.picture).path(), File::Mode::create, job_.picture)
        .append(picture_plugin().draw(scene));
  }

  Engine& engine_;
  const SensorJob& job_;
  Options options_;
  std::optional<Claims> claims_;
  OutputSet files_;
  GridInfo frame_;
  Index done_ = 0;
};

}  // namespace
}  // namespace detail

SensorMap judge_sensors(Engine& engine, const SensorJob& job) {
  return detail::SensorFiles(engine, job).run();
}

}  // namespace tilefit
