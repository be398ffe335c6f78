// One job on many files. Small ones are fitted side by side, each by one thread, and the calling
// thread makes their outputs appear, so that no fit waits for the disk.
#include <condition_variable>
#include <deque>
#include <future>
#include <map>

#include <fmt/format.h>

#include "src/base/bytes.h"
#include "src/base/ranks.h"
#include "src/io/jobs/fit_file.h"
#include "src/io/stamp.h"
#include "src/readings/settings.h"

namespace tilefit {
namespace detail {
namespace {

/// A file up to this size takes one thread under a second, and is not worth resuming.
constexpr Index kSmallFile = Index{16} << 20;
/// What a thread needs for such a file.
constexpr Index kMemoryOfThread = Index{32} << 20;
/// Each output that waits for the disk holds a file open.
constexpr std::size_t kMostWaiting = 32;

Path with_names(const Path& pattern, const Path& input) {
  const Path name = input.has_filename() ? input.filename() : input.parent_path().filename();
  const Path stem = extension_of(name) == ".gz" ? name.stem().stem() : name.stem();
  std::string text;
  for (std::string_view rest = pattern.native(); !rest.empty();) {
    const bool is_field = rest.starts_with("{stem}") || rest.starts_with("{name}");
    is_field ? text += (rest[1] == 's' ? stem : name).native() : text += rest.front();
    rest.remove_prefix(is_field ? 6 : 1);
  }
  return text;
}

FileJob job_for(FileJob job, const Path& input) {
  job.input.path = input;
  job.cluster = nullptr;
  for (Path* path : {&job.model, &job.flags, &job.fitted, &job.cleaned, &job.deltas, &job.scores,
                     &job.reasons, &job.qartod, &job.picture, &job.input.mask, &job.input.sigma})
    *path = with_names(*path, input);
  return job;
}

void refuse_collisions(const FileJob& pattern, const std::vector<Path>& inputs) {
  const auto full = [](const Path& path) {
    std::error_code ignored;
    return weakly_canonical(absolute(path, ignored), ignored).native();
  };
  std::map<std::string, const Path*> writers;  // null for what is read
  for (const Path& input : inputs) {
    writers.emplace(full(input), nullptr);
    for (const Path& layer : layer_files(job_for(pattern, input).input))
      writers.emplace(full(layer), nullptr);
  }
  for (const Path& input : inputs) {
    const FileJob job = job_for(pattern, input);
    check_paths(job);
    for (const Path& output : outputs_of(job)) {
      const auto [other, is_new] = writers.emplace(full(output), &input);
      if (is_new) continue;
      if (other->second == nullptr)
        throw InvalidArgument(fmt::format("{} is an input, and an output of {} would replace it",
                                          output.string(), input.string()));
      throw InvalidArgument(
          fmt::format("{} and {} would both write {}: each output needs {{stem}} or {{name}}, and "
                      "those must differ",
                      other->second->string(), input.string(), output.string()));
    }
  }
}

/// The message of the exception that is being handled.
std::string failure_of_file() {
  try {
    throw;
  } catch (const Cancelled&) {
    throw;
  } catch (const std::bad_alloc&) {
    return "out of memory";
  } catch (const std::exception& error) {
    return error.what();
  }
}

class ManyFitter {
 public:
  ManyFitter(Runtime& runtime, const FileJob& pattern, const std::vector<Path>& inputs,
             const std::function<void(const FileOutcome&)>& on_file)
      : runtime_(runtime),
        pattern_(pattern),
        on_file_(on_file),
        ranks_(pattern.cluster),
        bytes_(inputs.size()) {
    for (const Path& input : inputs) outcomes_.push_back({input});
  }

  std::vector<FileOutcome> run() {
    std::vector<std::size_t> small;
    std::vector<std::size_t> large;
    for (std::size_t k = ranks_.rank(); k < outcomes_.size(); k += ranks_.size()) {
      if (pattern_.resume && is_done(job_of(k))) {
        outcomes_[k].skipped = true;
        tell(k);
        continue;
      }
      std::error_code no_file;
      const auto size = static_cast<Index>(file_size(outcomes_[k].input, no_file));
      all_bytes_ += bytes_[k] = no_file ? 0 : size;
      // A device serves one engine well.
      const bool is_small =
          !no_file && size <= kSmallFile && runtime_.options().backend != tilefit::Backend::cuda;
      (is_small ? small : large).push_back(k);
    }
    if (std::ssize(small) < std::max(2, runtime_.threads() / 2)) {
      large.insert(large.end(), small.begin(), small.end());
      small.clear();
      std::ranges::sort(large);
    }
    if (!small.empty()) fit_side_by_side(small);
    for (const std::size_t k : large) {
      try {
        outcomes_[k].report = fit_large_file(runtime_, prepared(k), commons_).report;
      } catch (...) {
        outcomes_[k].error = failure_of_file();
      }
      tell(k);
    }
    gather();
    return std::move(outcomes_);
  }

 private:
  [[nodiscard]] FileJob job_of(std::size_t k) const {
    return job_for(pattern_, outcomes_[k].input);
  }

  FileJob prepared(std::size_t k) {
    FileJob job = job_of(k);
    job.options.progress = [this, k, before = Index{0}](const Progress& own) mutable {
      return advance(k, own.done - std::exchange(before, own.done), own.total);
    };
    std::error_code ignored;  // writing there will give the cause
    for (const Path& output : outputs_of(job)) create_directories(output.parent_path(), ignored);
    return job;
  }

  /// The readings of the files to come are estimated from their sizes.
  bool advance(std::size_t k, Index readings, Index of_file) {
    if (!pattern_.options.progress) return !stopped_;
    const std::scoped_lock lock(progress_mutex_);
    done_ += readings;
    done_bytes_ += static_cast<double>(bytes_[k]) * static_cast<double>(readings) /
                   static_cast<double>(of_file);
    const double ahead =
        std::max(1.0, static_cast<double>(all_bytes_) / std::max(done_bytes_, 1.0));
    const Index total = std::max<Index>(
        of_file, std::llround(std::min(static_cast<double>(done_) * ahead, 0x1p55)));
    if (!stopped_ && !pattern_.options.progress({done_ * ranks_.size(), total * ranks_.size()}))
      stopped_ = true;
    return !stopped_;
  }

  void tell(std::size_t k) const {
    if (on_file_) on_file_(outcomes_[k]);
  }

  struct Finished {
    std::size_t number;
    std::optional<Uncommitted> fit;
  };

  void work(const EngineOptions& options, std::span<const std::size_t> numbers) {
    const Engine engine(options);
    for (std::size_t at = next_++; at < numbers.size() && !stopped_; at = next_++) {
      Finished finished{numbers[at]};
      try {
        finished.fit.emplace(fit_small_file(engine.runtime(), prepared(finished.number), commons_));
      } catch (...) {
        outcomes_[finished.number].error = failure_of_file();
      }
      std::unique_lock lock(queue_mutex_);
      changed_.wait(lock, [&] { return waiting_.size() < kMostWaiting || stopped_; });
      waiting_.push_back(std::move(finished));
      changed_.notify_all();
    }
  }

  /// All go to the disk before any appears, so that the file system commits them together.
  void commit(std::deque<Finished> group) {
    for (const bool appears : {false, true}) {
      for (auto& [number, fit] : group) {
        try {
          if (fit) appears ? fit->files.appear() : fit->files.sync();
        } catch (...) {
          outcomes_[number].error = failure_of_file();
          fit.reset();
        }
      }
    }
    std::set<Path> folders;
    for (const auto& [number, fit] : group) {
      if (fit) folders.merge(fit->files.folders());
    }
    for (const Path& folder : folders) sync_folder(folder);
    for (auto& [number, fit] : group) {
      if (fit) outcomes_[number].report = std::move(fit->report);
      tell(number);
    }
  }

  void fit_side_by_side(std::span<const std::size_t> numbers) {
    EngineOptions options = runtime_.options();
    const auto threads = std::clamp<Index>(options.memory / kMemoryOfThread, 1, runtime_.threads());
    options.threads = 1;
    options.memory /= threads;
    Index working = threads;
    std::exception_ptr failure;
    const auto guarded = [&](const auto& action) {
      try {
        action();
      } catch (...) {
        const std::scoped_lock lock(queue_mutex_);
        if (!failure) failure = std::current_exception();
        stopped_ = true;
        changed_.notify_all();
      }
    };
    std::vector<std::future<void>> workers;
    workers.reserve(threads);
    for (Index k = 0; k < threads; ++k) {
      workers.push_back(std::async(std::launch::async, [&] {
        guarded([&] { work(options, numbers); });
        const std::scoped_lock lock(queue_mutex_);
        --working;
        changed_.notify_all();
      }));
    }
    for (bool is_last = false; !is_last;) {
      std::unique_lock lock(queue_mutex_);
      changed_.wait_for(lock, std::chrono::milliseconds(200),
                        [&] { return waiting_.size() >= kMostWaiting / 4 || working == 0; });
      is_last = working == 0;
      std::deque<Finished> group = std::exchange(waiting_, {});
      changed_.notify_all();
      lock.unlock();
      guarded([&] { commit(std::move(group)); });
    }
    if (failure) std::rethrow_exception(failure);
    if (stopped_) throw Cancelled();
  }

  /// Every rank learns how each file ended, and its counts.
  void gather() {
    if (ranks_.size() == 1) return;
    Writer out;
    const auto counts_of = [](Counts& c) {
      return std::array{&c.readings, &c.kept,    &c.faulty,          &c.missing,
                        &c.unjudged, &c.patches, &c.unfitted_patches};
    };
    for (std::size_t k = ranks_.rank(); k < outcomes_.size(); k += ranks_.size()) {
      out.count(k);
      out.count(outcomes_[k].skipped ? 1 : 0);
      out.text(outcomes_[k].error);
      for (const Index* count : counts_of(outcomes_[k].report)) out.count(*count);
    }
    const std::string all = ranks_.broadcast(ranks_.gather(std::move(out.bytes())));
    for (Reader in(all); !in.done();) {
      FileOutcome& outcome = outcomes_.at(in.count());
      outcome.skipped = in.count() != 0;
      outcome.error = in.text();
      for (Index* count : counts_of(outcome.report)) *count = in.count();
    }
  }

  Runtime& runtime_;
  const FileJob& pattern_;
  const std::function<void(const FileOutcome&)>& on_file_;
  Ranks ranks_;
  std::vector<FileOutcome> outcomes_;
  Commons commons_;
  std::atomic<bool> stopped_ = false;

  std::mutex progress_mutex_;
  std::vector<Index> bytes_;  // of each input
  Index all_bytes_ = 0;
  double done_bytes_ = 0;
  Index done_ = 0;

  std::atomic<std::size_t> next_ = 0;
  std::mutex queue_mutex_;
  std::condition_variable changed_;
  std::deque<Finished> waiting_;
};

}  // namespace
}  // namespace detail

std::vector<FileOutcome> fit_files(Engine& engine, const FileJob& job,
                                   const std::vector<std::filesystem::path>& inputs,
                                   const std::function<void(const FileOutcome&)>& on_file) {
  detail::check_values(job.options);
  detail::refuse_collisions(job, inputs);
  return detail::ManyFitter(engine.runtime(), job, inputs, on_file).run();
}

}  // namespace tilefit
