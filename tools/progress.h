// The progress line, and stopping on a signal.
#pragma once

#include <tilefit/options.h>

#include <atomic>
#include <chrono>
#include <string>

namespace tilefit::cli {

/// The signal that asked the program to stop, or 0.
int stop_signal();
/// Set once there is one.
const std::atomic<bool>& stop_flag();

/// While it lives, a first SIGINT or SIGTERM makes it return false, and a second ends the program.
class ProgressLine {
 public:
  /// It shows only if `show` is set and standard error is a terminal.
  explicit ProgressLine(bool show);
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine();

  bool operator()(const Progress& progress);
  /// Prints a line of text in its place, from any thread.
  void say(const std::string& line) const;

 private:
  using Clock = std::chrono::steady_clock;

  bool show_;
  bool shown_ = false;
  std::int64_t first_done_ = -1;
  Clock::time_point start_;
  Clock::time_point last_;
};

}  // namespace tilefit::cli
