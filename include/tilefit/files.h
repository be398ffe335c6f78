// Fits from files to files, as the tilefit program does them. Link with tilefit::io.
// docs/files.md describes the formats.
#pragma once

#include <atomic>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "tilefit/cluster.h"
#include "tilefit/engine.h"
#include "tilefit/sensors.h"

namespace tilefit {

struct InputFile {
  std::filesystem::path path = {};
  std::string variable = {};  ///< a NetCDF variable, a FITS extension, or a raster's band from 1
  std::vector<double> origin =
      {};  ///< of a grid that has no coordinates: those of its first reading

  // Tables. A column is given by its name, or by its number from 1. What is empty is detected.
  std::vector<std::string> coordinates = {};
  std::string value = {};     ///< "A,B,C" or "all" fits several columns, each by itself
  bool matrix = false;        ///< the table is a grid of values
  char delimiter = 0;         ///< ' ' stands for any run of blanks
  char decimal = 0;           ///< '.' or ','
  std::string encoding = {};  ///< as iconv names it
  /// "dmy", "mdy" or "ymd", or a pattern of strptime, which may also hold %f.
  std::string date_format = {};
  std::vector<std::string> nodata = {};  ///< words that mark a missing reading, such as "MM"

  // Options::mask and Options::sigma. Each is a file with an array, or a column of the table. A
  // mask may also be a table of stations, as judge_sensors writes it.
  std::filesystem::path mask = {};
  std::filesystem::path sigma = {};
};

struct FileJob {
  InputFile input = {};
  Options options = {};
  /// Adds to Options::each, by name or by number from 0. For a table, the columns that tell its
  /// series apart.
  std::vector<std::string> each = {};

  // The outputs; a format follows its extension. They appear together, once all are complete.
  std::filesystem::path model = {};
  std::filesystem::path fitted = {};
  std::filesystem::path flags = {};
  std::filesystem::path cleaned = {};
  std::filesystem::path picture = {};

  /// Go on from the blocks that an interrupted run of the same job finished.
  bool resume = false;
  /// Every rank calls fit_file with the same job, and sees the same files. Rank 0 gets the result.
  /// If the call throws on one rank, the caller must end the others.
  Cluster* cluster = nullptr;

  // More outputs.
  std::filesystem::path deltas = {};
  std::filesystem::path scores = {};
  std::filesystem::path reasons = {};
  std::filesystem::path qartod = {};

  /// A cleaned table gains no columns.
  bool same_columns = false;
  /// If this is set, as by a signal's handler, the job soon throws Cancelled. Unlike
  /// Options::progress, it is also looked at while the input is read and the outputs are written.
  const std::atomic<bool>* stop = nullptr;
};

Result fit_file(Engine& engine, const FileJob& job);

/// How one input of fit_files has ended.
struct FileOutcome {
  std::filesystem::path input = {};
  std::string error = {};  ///< empty unless it has failed
  bool skipped = false;    ///< FileJob::resume has found its outputs
  Report report = {};      ///< for a file of another rank, only the counts
};

/// Does the job for each input, in place of its own. In the outputs, the mask and the sigma,
/// "{name}" stands for the input's name, and "{stem}" for that without its extension. Folders are
/// made as needed. Each output has the bytes that fit_file would give it.
///
/// Outputs that would collide throw before any work. A file that fails does not stop the others.
/// Ranks share the files. `on_file` hears of each of this rank's as it ends, on the calling thread.
std::vector<FileOutcome> fit_files(Engine& engine, const FileJob& job,
                                   const std::vector<std::filesystem::path>& inputs,
                                   const std::function<void(const FileOutcome&)>& on_file = {});

struct SensorJob {
  std::vector<std::filesystem::path> inputs = {};  ///< in the order of their times
  InputFile reading = {};                          ///< how to read each; its path is not used
  Options options = {};                            ///< as SensorJudge takes them
  /// The axes along which a file has several frames, by name or by number from 0. In a table of
  /// stations, the coordinate that is their time, if its name does not say so.
  std::vector<std::string> each = {};
  /// A Sensor for each reading of a frame. For stations, a table with a row for each.
  std::filesystem::path map = {};
  std::filesystem::path picture = {};
  const std::atomic<bool>* stop = nullptr;  ///< as in FileJob
};

/// Grids are read a frame at a time, and tables whole.
SensorMap judge_sensors(Engine& engine, const SensorJob& job);

/// Throws if the extension is that of a format for readings, which a model would not be in.
void check_model_name(const std::filesystem::path& path);

/// Writes the model's values on its grid, or at the rows of a table. Returns how many have none.
std::int64_t evaluate_file(const Model& model, const std::filesystem::path& output,
                           const std::optional<InputFile>& points = std::nullopt);

/// The same for its gradient. A table gains a column for each axis, and an array of points has one.
/// A grid gains a first axis, with a slice for each of the others. `along` names one axis alone.
std::int64_t gradient_file(const Model& model, const std::filesystem::path& output,
                           const std::optional<InputFile>& points = std::nullopt,
                           const std::string& along = {});

/// What `input` leaves open is taken from the model: the variable, or the columns.
Verification verify_file(const Model& model, const InputFile& input);

void save_grid(const GridView& grid, const std::filesystem::path& output);

}  // namespace tilefit
