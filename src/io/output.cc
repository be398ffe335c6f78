#include "src/io/output.h"

#include <fmt/core.h>

#include "src/io/table/writer.h"
#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

const GridFormat& plugin_for(const Path& destination) {
  const std::string extension = extension_of(destination);
  if (extension == ".nc" || extension == ".nc4") return grid_format("netcdf");
  if (extension == ".tif" || extension == ".tiff" || extension == ".asc")
    return grid_format("gdal");
  throw InvalidArgument(fmt::format(
      "cannot tell the format of {} from its extension: use .npy, .csv, .tsv, .nc, .tif or .asc",
      destination.string()));
}

bool is_npy(const Path& path) { return extension_of(path) == ".npy"; }

std::string npy_type(const GridInfo& grid, Content content) {
  if (content == Content::flags) return "u1";
  if (content != Content::cleaned) return "f8";
  if (holds_integers(grid)) return find_attribute(grid, attribute::kType);
  return grid.is_double ? "f8" : "f4";
}

}  // namespace

bool holds_integers(const GridInfo& grid) {
  const std::string stored = find_attribute(grid, attribute::kType);
  return stored.starts_with('i') || stored.starts_with('u');
}

std::span<double> values_in(const Outputs& outputs, Content content) {
  if (content == Content::deltas) return outputs.deltas;
  return content == Content::fitted ? outputs.fitted : outputs.cleaned;
}

PendingFile& OutputSet::add(const Path& destination, const std::string& tag) {
  PendingFile& file = files_.emplace_back(destination, tag);
  const File created(file.path(), File::Mode::update, destination);
  return file;
}

void OutputSet::keep() {
  for (PendingFile& file : files_) file.keep();
}

void OutputSet::commit() {
  for (const PendingFile& file : files_) file.sync();
  for (PendingFile& file : files_) file.commit();
}

void check_grid_output(const GridInfo& grid, const Path& destination) {
  if (is_npy(destination)) return;
  if (is_text_format(destination)) return check_matrix(grid, destination);
  plugin_for(destination).check(grid, destination);
}

void write_grid(GridSource& grid, Content content, const PendingFile& output, OutputSet& set) {
  const Path& destination = output.destination();
  if (is_text_format(destination)) return write_matrix(grid, output);
  if (is_npy(destination)) {
    const GridInfo info = grid.info();
    NpyWriter writer(output.path(), destination, info, npy_type(info, content));
    writer.start();
    return for_each_window(
        grid, Box::of({{}, info.shape}),
        [&](const Box& box, std::span<double> values) { writer.write(box, values); });
  }
  const std::string projection = plugin_for(destination).write(grid, content, output);
  if (projection.empty()) return;
  const PendingFile& beside = set.add(Path(destination).replace_extension(".prj"), {});
  File(beside.path(), File::Mode::create, beside.destination()).append(projection);
}

GridOutput::GridOutput(const GridInfo& grid, Content content, const Path& destination,
                       const std::string& tag, OutputSet& set)
    : grid_(grid), content_(content), output_(set.add(destination, tag)) {
  if (!is_npy(destination)) spool_.emplace(destination, tag + "-npy");
  writer_.emplace(spool_ ? spool_->path() : output_.path(), destination, grid,
                  npy_type(grid, content));
}

void GridOutput::write(const Box& box, const Outputs& outputs) {
  if (content_ == Content::flags) return writer_->write(box, outputs.flags);
  writer_->write(box, values_in(outputs, content_));
}

void GridOutput::finish(OutputSet& set) {
  if (spool_) write_grid(*open_npy(spool_->path(), &grid_), content_, output_, set);
}

GridInfo with_coordinates_noted(const GridInfo& grid) {
  GridInfo noted = normalized(grid);
  for (std::size_t a = 0; a < grid.axes.size(); ++a) {
    const std::vector<double>& exact = grid.axes[a].coordinates;
    bool same = true;
    for (Index i = 0; i < std::ssize(exact); ++i) same = same && exact[i] == noted.axes[a].at(i);
    if (!same)
      noted.attributes[attribute::of_axis(noted.axes[a].name, "values")] = join_numbers(exact);
  }
  return noted;
}

GridInfo with_coordinates_restored(GridInfo grid) {
  for (std::size_t a = 0; a < grid.shape.size(); ++a) {
    const auto noted = grid.attributes.extract(attribute::of_axis(grid.axes[a].name, "values"));
    std::vector<double> exact = noted ? split_numbers(noted.mapped()) : std::vector<double>{};
    if (std::ssize(exact) == grid.shape[a]) grid.axes[a].coordinates = std::move(exact);
  }
  return grid;
}

}  // namespace tilefit::detail
