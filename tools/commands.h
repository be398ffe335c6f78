// The program's commands. Each returns the exit status, or throws.
#pragma once

#include <tilefit/files.h>
#include <tilefit/merge.h>
#include <tilefit/tilefit.h>

namespace tilefit::cli {

using Path = std::filesystem::path;

/// Everything that the command line can say.
struct Arguments {
  FileJob job;
  EngineOptions engine;
  MergeOptions merge;
  std::vector<Path> inputs;
  Path list;  // of more inputs
  std::vector<Path> models;
  Path output;
  bool json = false;
  bool all = false;
  bool gradient = false;
  std::string along;
  double seconds = 0.5;
  bool has_own_case = false;  // for the benchmark: a tile or a degree
};

int fit(Arguments arguments);
int sensors(const Arguments& arguments);
int eval(const Arguments& arguments);
int verify(const Arguments& arguments);
int info(const Arguments& arguments);
int merge(const Arguments& arguments);
int demo(Arguments arguments);
int bench(const Arguments& arguments);

/// Those of the command line, and then those of its list. Throws if there is none.
std::vector<Path> all_inputs(const Arguments& arguments);
/// For `fit`. Under MPI, one rank `speaks` for all.
int fit_many(Arguments& arguments, const std::vector<Path>& inputs, bool speaks);

/// Prints the message of the exception that is being handled, and returns its exit status.
int report_failure();

}  // namespace tilefit::cli
