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
  std::vector<Path> models;
  Path output;
  bool json = false;
  bool all = false;
  double seconds = 0.5;
};

int fit(Arguments arguments);
int eval(const Arguments& arguments);
int verify(const Arguments& arguments);
int info(const Arguments& arguments);
int merge(const Arguments& arguments);
int demo(Arguments arguments);
int bench(const Arguments& arguments);

/// Prints the message of the exception that is being handled, and returns its exit status.
int report_failure();

}  // namespace tilefit::cli
