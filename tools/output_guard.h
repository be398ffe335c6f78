// Keeping standard output for the program's own summary.
#pragma once

#include <tilefit/error.h>
#include <unistd.h>

#include <cstdio>
#include <string_view>

namespace tilefit::cli {

/// While it lives, what a format's library prints goes to standard error, and not into the summary.
class OutputGuard {
 public:
  OutputGuard() {
    std::fflush(stdout);
    if (saved_ >= 0) dup2(STDERR_FILENO, STDOUT_FILENO);
  }
  OutputGuard(const OutputGuard&) = delete;
  OutputGuard& operator=(const OutputGuard&) = delete;
  ~OutputGuard() {
    std::fflush(stdout);
    if (saved_ < 0) return;
    dup2(saved_, STDOUT_FILENO);
    close(saved_);
  }

  /// To the program's own standard output.
  void print(std::string_view text) const {
    while (!text.empty()) {
      const ssize_t done = ::write(saved_, text.data(), text.size());
      if (done < 0) throw Error("cannot write to standard output");
      text.remove_prefix(done);
    }
  }

 private:
  int saved_ = dup(STDOUT_FILENO);
};

}  // namespace tilefit::cli
