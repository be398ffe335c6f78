// What the program prints, for people or as JSON.
#pragma once

#include "commands.h"

namespace tilefit::cli {

void warn(const std::string& warning);
void print_fit(const FileJob& job, const Result& result, bool json);
void print_model(const Model& model, bool json, bool all);
void print_merge(const std::vector<Path>& sites, const MergeResult& result, bool json);

struct Timing {
  std::string backend;
  int threads;
  std::string method;
  std::string workload;
  double tiles_per_second;
  double readings_per_second;
  double flags_right;  // share
};

void print_timings(const std::vector<Timing>& timings, bool json);

}  // namespace tilefit::cli
