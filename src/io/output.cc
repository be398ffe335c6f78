#include "src/io/output.h"

#include <fmt/format.h>

#include "src/io/table/writer.h"
#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

std::string plugin_name(const Path& destination) {
  const std::string extension = extension_of(destination);
  if (extension == ".nc" || extension == ".nc4") return "netcdf";
  if (extension == ".fits" || extension == ".fit" || extension == ".fts") return "fits";
  return extension == ".tif" || extension == ".tiff" || extension == ".asc" ? "gdal" : "";
}

const GridFormat& plugin_for(const Path& destination) {
  if (const std::string name = plugin_name(destination); !name.empty()) return grid_format(name);
  throw InvalidArgument(fmt::format(
      "cannot tell the format of {} from its extension: use .npy, .csv, .tsv, .nc, .tif, .asc or "
      ".fits",
      destination.string()));
}

bool is_npy(const Path& path) { return extension_of(path) == ".npy"; }

bool holds_integers(const GridInfo& grid) {
  const std::string stored = find_attribute(grid, attribute::kType);
  return stored.starts_with('i') || stored.starts_with('u');
}

std::string real_type(const GridInfo& grid) { return grid.is_double ? "f8" : "f4"; }

std::string npy_type(const GridInfo& grid, Content content) {
  if (codes_of(content)) return "u1";
  if (content != Content::cleaned) return "f8";
  return holds_integers(grid) ? find_attribute(grid, attribute::kType) : real_type(grid);
}

/// The ways of placing a grid that one format has and the others lack.
void warn_of_lost_places(const GridInfo& grid, const Path& destination, Report& report) {
  const std::string plugin = plugin_name(destination);
  const auto check = [&](const std::string& key, bool held, const char* what) {
    if (!plugin.empty() && !held && grid.attributes.contains(key))
      report.warnings.push_back(
          fmt::format("{} cannot hold the input's {}", destination.string(), what));
  };
  const bool tiff = plugin == "gdal" && extension_of(destination) != ".asc";
  check(attribute::kAuxiliary, plugin == "netcdf", "auxiliary coordinates, as .nc can");
  check(attribute::kControlPoints, tiff, "control points, as .tif can");
  check(std::string(attribute::kRpc) + "LINE_OFF", tiff, "sensor model, as .tif can");
  check(attribute::kGps, false, "position in EXIF");
  check(attribute::kWcs, plugin == "fits", "world coordinates, as .fits can");
  check(attribute::kCrs, plugin != "fits", "reference system, as .tif and .nc can");
}

/// The input's readings, with the changes made.
class ChangedSource final : public GridSource {
 public:
  ChangedSource(GridSource& input, GridSource& changes)
      : input_(input), changes_(changes), is_double_(changes.info().is_double) {}

  [[nodiscard]] GridInfo info() const override { return changes_.info(); }
  void read(const Window& window, void* values) override {
    const auto merge = [&]<class T>(T* out) {
      std::vector<T> changes(Box::of(window).volume());
      input_.read(window, out);
      changes_.read(window, changes.data());
      for (std::size_t i = 0; i < changes.size(); ++i)
        out[i] = changes[i] == kUnchanged ? out[i] : changes[i];
    };
    is_double_ ? merge(static_cast<double*>(values)) : merge(static_cast<float*>(values));
  }

 private:
  GridSource& input_;
  GridSource& changes_;
  bool is_double_;
};

}  // namespace

std::span<double> values_in(const Outputs& outputs, Content content) {
  if (content == Content::deltas) return outputs.deltas;
  if (content == Content::scores) return outputs.scores;
  return content == Content::fitted ? outputs.fitted : outputs.cleaned;
}

std::span<const std::byte> codes_in(const Outputs& outputs, Content content) {
  if (content == Content::reasons) return std::as_bytes(outputs.reasons);
  return content == Content::flags ? std::as_bytes(outputs.flags) : std::as_bytes(outputs.qartod);
}

bool is_data_format(const Path& path) {
  return is_npy(path) || is_text_format(path) || !plugin_name(path).empty();
}

bool is_reentrant_output(const Path& path) {
  const std::string plugin = plugin_name(path);
  return plugin.empty() || plugin == "gdal";
}

void check_grid_output(const GridInfo& grid, const Path& destination) {
  if (is_npy(destination)) return;
  if (is_text_format(destination)) return check_matrix(grid, destination);
  plugin_for(destination).check(grid, destination);
}

void write_grid(GridSource& grid, Content content, const FileSource* input,
                const PendingFile& output, OutputSet& set) {
  const Path& destination = output.destination();
  if (is_text_format(destination)) return write_matrix(grid, output);
  if (!is_npy(destination)) return plugin_for(destination).write(grid, content, input, output, set);
  const GridInfo info = grid.info();
  NpyWriter writer(output.path(), destination, info, npy_type(info, content));
  writer.start();
  for_each_window(grid, Box::of({{}, info.shape}),
                  [&](const Box& box, std::span<double> values) { writer.write(box, values); });
}

bool has_missing_value(const GridInfo& grid, const FileSource& input, const Path& destination) {
  return input.is_copied_to(destination) ? input.has_missing_value() : !holds_integers(grid);
}

GridOutput::GridOutput(const GridInfo& grid, FileSource& input, const Options& options,
                       Content content, const Path& destination, const std::string& tag,
                       OutputSet& set)
    : grid_(grid),
      input_(input),
      options_(options),
      content_(content),
      is_copy_(content == Content::cleaned && input.is_copied_to(destination)),
      output_(set.add(destination, tag)) {
  if (is_copy_ || !is_npy(destination)) spool_.emplace(destination, tag + "-npy");
  writer_.emplace(spool_ ? spool_->path() : output_.path(), destination, grid,
                  is_copy_ ? real_type(grid) : npy_type(grid, content));
}

void GridOutput::write(const Box& box, const Outputs& outputs) {
  if (codes_of(content_)) return writer_->write(box, codes_in(outputs, content_));
  const bool in_float = !outputs.cleaned_float.empty();
  if (!is_copy_ && in_float) return writer_->write(box, outputs.cleaned_float);
  if (!is_copy_) return writer_->write(box, values_in(outputs, content_));
  const Numbers cleaned =
      in_float ? Numbers(outputs.cleaned_float.data()) : Numbers(outputs.cleaned.data());
  changes_.resize(outputs.flags.size());
  for (Index i = 0; i < std::ssize(changes_); ++i)
    changes_[i] = is_replaced(options_, outputs.flags[i], cleaned[i]) ? cleaned[i] : kUnchanged;
  writer_->write(box, changes_);
}

void GridOutput::write_copy(OutputSet& set, Report& report) {
  const std::unique_ptr<FileSource> spool = reopen_npy(spool_->path(), grid_);
  Changes changes{*spool,
                  {},
                  fmt::format("tilefit {}: replaced {} faulty readings{}", version(), report.faulty,
                              options_.fill_gaps ? ", and filled gaps" : ""),
                  report.warnings};
  if (!options_.nodata.empty()) changes.placeholder = options_.nodata.front();
  if (input_.write_changed(changes, output_, set)) return;
  ChangedSource cleaned(input_, *spool);
  grid_format("netcdf").write(cleaned, content_, &input_, output_, set);
  report.warnings.push_back(
      fmt::format("the input is of a kind that cannot be edited, so {} has only the readings and "
                  "their coordinates",
                  output_.destination().string()));
}

void GridOutput::finish(OutputSet& set, Report& report) {
  changes_ = std::vector<double>();
  if (is_copy_) return write_copy(set, report);
  if (spool_) write_grid(*reopen_npy(spool_->path(), grid_), content_, &input_, output_, set);
  warn_of_lost_places(grid_, output_.destination(), report);
}

}  // namespace tilefit::detail
