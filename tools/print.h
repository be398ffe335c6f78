// What the program prints, for people or as JSON.
#pragma once

#include "commands.h"

namespace tilefit::cli {

void warn(const std::string& warning);
void print_fit(const FileJob& job, const Result& result, bool json);
/// The names of a job's outputs.
std::vector<std::string> written_by(const FileJob& job);
std::string json_line(const FileJob& job, const FileOutcome& file);
void print_many(const FileJob& job, const std::vector<FileOutcome>& files, double seconds);
void print_sensors(const SensorJob& job, const SensorMap& map, bool json);
void print_model(const Model& model, bool json, bool all);
void print_merge(const std::vector<Path>& sites, const MergeResult& result, bool json);

struct Timing {
  std::string backend;
  int threads = 0;
  std::string method;
  std::string workload = {};
  double tiles_per_second;
  double readings_per_second;
  double flags_right;  // a share; NaN if the truth is not known
};

void print_timings(const std::vector<Timing>& timings, bool json);

}  // namespace tilefit::cli
