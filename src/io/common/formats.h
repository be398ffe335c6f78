// What the readers and writers of grids have in common.
#pragma once

#include <memory>
#include <optional>

#include "src/geometry/space.h"
#include "src/io/common/output_set.h"
#include "src/model/nodata.h"
#include "tilefit/files.h"

namespace tilefit::detail {

enum class Content { fitted, flags, cleaned, deltas, scores, reasons, qartod, sensors };

/// An output that has a code, in one byte, for each reading.
struct Codes {
  const char* name;
  const char* title;
  std::vector<double> values;
  const char* meanings;  // as CF lists them
};

/// Empty for an output of numbers.
inline std::optional<Codes> codes_of(Content content) {
  if (content == Content::flags)
    return Codes{"flag", "status", {0, 1, 2, 3}, "kept faulty missing unjudged"};
  if (content == Content::qartod)
    return Codes{
        "qartod", "QARTOD flag", {1, 2, 3, 4, 9}, "pass not_evaluated suspect fail missing"};
  if (content == Content::sensors)
    return Codes{
        "state", "state of the sensor", {0, 1, 2, 3, 4}, "sound offset noisy stuck often_faulty"};
  if (content != Content::reasons) return {};
  return Codes{
      "reason",
      "reason for the status",
      {0, 1, 2, 3, 4, 5, 6, 7, 8},
      "none spike island stuck out_of_range real_structure within_tail too_few_witnesses masked"};
}

inline std::vector<Path> outputs_of(const FileJob& job) {
  std::vector<Path> paths = {job.model,  job.flags,   job.fitted, job.cleaned, job.deltas,
                             job.scores, job.reasons, job.qartod, job.picture};
  std::erase(paths, Path());
  return paths;
}

/// The outputs of a job that have an entry for each reading.
inline std::vector<std::pair<Content, Path>> reading_outputs(const FileJob& job) {
  std::vector<std::pair<Content, Path>> outputs = {
      {Content::fitted, job.fitted}, {Content::flags, job.flags},   {Content::cleaned, job.cleaned},
      {Content::deltas, job.deltas}, {Content::scores, job.scores}, {Content::reasons, job.reasons},
      {Content::qartod, job.qartod}};
  std::erase_if(outputs, [](const auto& output) { return output.second.empty(); });
  return outputs;
}

/// A sink, with no function, for the outputs that a job names.
inline GridSink wanted_by(const FileJob& job) {
  return {.flags = !job.flags.empty(),
          .fitted = !job.fitted.empty(),
          .cleaned = !job.cleaned.empty(),
          .deltas = !job.deltas.empty(),
          .scores = !job.scores.empty(),
          .reasons = !job.reasons.empty(),
          .qartod = !job.qartod.empty()};
}

/// Keys of GridInfo::attributes.
namespace attribute {
constexpr const char* kName = "name";  // of the variable, band or column
constexpr const char* kUnits = "units";
constexpr const char* kLongName = "long_name";
constexpr const char* kCrs = "crs";                       // as WKT
constexpr const char* kGeoTransform = "geotransform";     // GDAL's six numbers
constexpr const char* kControlPoints = "control points";  // column, row, x, y and z of each
constexpr const char* kControlCrs = "control crs";
constexpr const char* kRpc = "rpc:";               // + a key of GDAL's
constexpr const char* kGps = "gps";                // EXIF's latitude and longitude
constexpr const char* kWcs = "wcs";                // FITS cards
constexpr const char* kAuxiliary = "coordinates";  // the names of CF's auxiliary ones
constexpr const char* kShape = "shape";            // as stored, where that is not the grid's
constexpr const char* kFolded = "folded";          // the stored axes that make up the grid's first
constexpr const char* kSeriesColumns = "series columns";  // of a table, one on each line
constexpr const char* kValueColumns = "value columns";
constexpr const char* kNodataWords = "nodata words";
constexpr const char* kDateFormat = "date format";
constexpr const char* kType = "type";    // NumPy's, such as "u2"
constexpr const char* kStack = "stack";  // the axes whose slices are unrelated, one on each line
constexpr const char* kMapping = "mapping:";  // + the name of a CF grid mapping's text attribute
constexpr const char* kMappingNumbers = "mapping numbers:";
/// Of one axis: a CF attribute, or one of those in axes.h.
inline std::string of_axis(const std::string& axis, const std::string& key) {
  return "axis:" + axis + ":" + key;
}
/// Of one band of a raster, from 0: its name, or its units where they are not the first band's.
inline std::string of_band(std::size_t band, const std::string& key) {
  return "band:" + std::to_string(band) + ":" + key;
}
}  // namespace attribute

std::string find_attribute(const GridInfo& grid, const std::string& key);
std::string join_numbers(std::span<const double> numbers);
std::vector<double> split_numbers(std::string_view text);

/// Each line has its ending.
std::vector<std::string> split_lines(std::string_view text, char ending = '\n');
std::string join_lines(const std::vector<std::string>& lines);

/// The lower-case extension, with its dot.
std::string extension_of(const Path& path);

/// The most readings that a writer holds at once.
constexpr Index kWriteWindow = Index{1} << 19;

/// The new value of a reading that stays as it is.
constexpr double kUnchanged = kInfinity;

/// Whether cleaning gives a reading a new value: it is a fault, or a gap that was filled.
inline bool is_replaced(const Options& options, Flag flag, double cleaned) {
  return flag == Flag::faulty || (flag == Flag::missing && options.fill_gaps &&
                                  is_finite(unless_nodata(options.nodata, cleaned)));
}

/// What cleaning does to a grid.
struct Changes {
  GridSource& values;  // kUnchanged, or a reading's new value, which is NaN if it has none
  std::optional<double> placeholder;  // the user's mark for that, in place of NaN
  std::string history;
  std::vector<std::string>& warnings;  // for what the copy cannot keep
};

/// How a file stores readings that it cannot give one by one.
struct Chunking {
  Extents shape = {1, 1, 1, 1};
  Index bytes = 0;        // of a chunk, once it is decoded
  bool in_order = false;  // a chunk can be decoded only after those before it
};

/// Where the readings of an array lie, if their order in it does not say.
struct Places {
  std::vector<std::string> names;
  std::vector<std::vector<double>> coordinates;  // with an entry for each reading
  std::vector<int> each;                         // the axes that tell series apart
};

/// A grid in a file.
class FileSource : public GridSource {
 public:
  [[nodiscard]] virtual std::optional<Chunking> chunking() const { return {}; }
  /// How much its library may keep of decoded chunks.
  virtual void set_cache(Index /*bytes*/) {}
  /// Of all that has been read so far.
  [[nodiscard]] virtual std::vector<std::string> warnings() const { return {}; }

  /// Reads them all into memory.
  [[nodiscard]] virtual std::optional<Places> places() const { return {}; }
  /// The least and the greatest reading that the file's other readers would not take as missing.
  [[nodiscard]] virtual std::pair<double, double> valid() const { return {-kInfinity, kInfinity}; }
  /// The other files that make it up, or describe it.
  [[nodiscard]] virtual std::vector<Path> side_files() const { return {}; }
  /// Throws if `write_changed` could not keep what the file holds. Returns the files that it would
  /// write beside the copy.
  [[nodiscard]] virtual std::vector<Path> plan_copy(const Path& /*destination*/) const {
    return {};
  }

  /// Whether a cleaned file of this name is made by `write_changed`.
  [[nodiscard]] virtual bool is_copied_to(const Path& destination) const = 0;
  /// Whether such a file can mark a reading as missing.
  [[nodiscard]] virtual bool has_missing_value() const = 0;
  /// Writes the file again, with nothing changed but those readings and its history. Returns false
  /// if NetCDF's library cannot.
  virtual bool write_changed(const Changes& changes, const PendingFile& output, OutputSet& set) = 0;
};

/// What a plugin for a format exports.
struct GridFormat {
  /// `each` names the axes whose slices are fitted each by itself.
  std::unique_ptr<FileSource> (*open)(const InputFile& input, const std::vector<std::string>& each);
  /// Throws if the format cannot hold the grid.
  void (*check)(const GridInfo& grid, const Path& destination);
  /// `input` is the file that the grid has the results for, or null.
  void (*write)(GridSource& grid, Content content, const FileSource* input,
                const PendingFile& output, OutputSet& set);
  /// For a file that looks like text. May be null.
  bool (*recognises)(const Path& path) = nullptr;
};

const GridFormat& grid_format(const std::string& plugin);

/// Calls visit(window, values) for all of a grid, a piece at a time, with the values as doubles.
void for_each_window(GridSource& grid, const Box& part,
                     const std::function<void(const Box&, std::span<double>)>& visit);

/// The same for the windows in which a reading changes, chunk by chunk.
void for_each_change(const Changes& changes, const std::optional<Chunking>& chunking,
                     const std::function<void(const Box&, std::span<double>)>& visit);

/// Whole chunks that make a box of about `readings`, as wide as can be.
Extents group_chunks(const Extents& chunk, const Extents& shape, Index readings);

/// Calls visit(box) for the boxes of a size that meet `part`, among those that tile `whole`.
void for_each_box(const Box& whole, const Extents& size, const Box& part,
                  const std::function<void(const Box&)>& visit);

/// Replaces what `to` holds. `shown` is its name for messages.
void copy_file_to(const Path& from, const Path& to, const Path& shown);

}  // namespace tilefit::detail
