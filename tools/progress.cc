#include "progress.h"

#include <unistd.h>

#include <atomic>
#include <csignal>

#include <fmt/format.h>

namespace tilefit::cli {
namespace {

std::atomic<int> received = 0;
std::atomic<bool> stopping = false;

void handle_signals(void (*handler)(int)) {
  struct sigaction action {};
  action.sa_handler = handler;
  action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
  for (const int signal : {SIGINT, SIGTERM}) sigaction(signal, &action, nullptr);
}

}  // namespace

int stop_signal() { return received; }

const std::atomic<bool>& stop_flag() { return stopping; }

ProgressLine::ProgressLine(bool show) : show_(show && isatty(STDERR_FILENO) != 0) {
  handle_signals([](int signal) {
    received = signal;
    stopping = true;
  });
}

ProgressLine::~ProgressLine() {
  handle_signals(SIG_DFL);
  if (shown_) std::fputs("\r\033[K", stderr);
}

void ProgressLine::say(const std::string& line) const {
  fmt::print(stderr, "{}{}", show_ ? "\r\033[K" : "", line);
}

bool ProgressLine::operator()(const Progress& progress) {
  const Clock::time_point now = Clock::now();
  if (first_done_ < 0) {  // what was resumed does not count towards the rate
    first_done_ = progress.done;
    start_ = last_ = now;
  }
  if (show_ && now - last_ > std::chrono::milliseconds(200) && progress.done > first_done_) {
    last_ = now;
    shown_ = true;
    const double rate = static_cast<double>(progress.done - first_done_) /
                        std::chrono::duration<double>(now - start_).count();
    const auto left =
        static_cast<std::int64_t>(static_cast<double>(progress.total - progress.done) / rate);
    fmt::print(stderr, "\r{:3}%  {:.1f} million readings/s  {}:{:02} left\033[K",
               100 * progress.done / progress.total, rate / 1e6, left / 60, left % 60);
  }
  return received == 0;
}

}  // namespace tilefit::cli
