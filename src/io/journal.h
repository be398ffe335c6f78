// Finished blocks on disk: it keeps the model out of memory, joins the ranks' work, and lets a job
// that was killed go on.
//
// Each rank appends to a file of its own. A record is its length, a checksum and its bytes. The
// first says what the job is, and has its token. Then come chunks, and now and then a commit, which
// lists the blocks before it and is written only once they and their outputs are on the disk.
#pragma once

#include <chrono>
#include <future>

#include "src/io/claims.h"
#include "src/io/npy/npy.h"
#include "src/job/driver.h"

namespace tilefit::detail {

class Journal final : public BlockLog {
 public:
  /// The files are named after `beside`. The root locks them against another job at once.
  Journal(const FileJob& job, Path beside, Claims& claims, const Runtime& runtime,
          const Ranks& ranks);
  ~Journal() override;

  /// The grids that must be on the disk before their blocks count as finished.
  void watch(NpyWriter& writer) { writers_.push_back(&writer); }
  /// Whether there is work here that a failure should not throw away.
  [[nodiscard]] bool holds_earlier_work() const { return earlier_work_; }
  void keep() { keep_ = true; }
  /// Must be called before the watched writers go.
  void stop_watching() const {
    if (syncing_.valid()) syncing_.wait();
  }

  std::vector<BlockRecord> open(const Settings& settings) override;
  std::vector<BlockRecord> put(const std::vector<Index>& blocks,
                               const std::vector<FinishedBlock>& finished) override;
  void flush() override;
  std::vector<ChunkStore> stores() override;

  std::vector<std::string> warnings;

 private:
  [[nodiscard]] Path path_of(int rank) const;
  [[nodiscard]] std::string describe_job(const Settings& settings) const;
  std::vector<BlockRecord> recover(const std::string& description);
  void start_afresh();
  void start_sync(std::launch policy);
  void commit();

  const FileJob& job_;
  Path beside_;
  Claims& claims_;
  std::string token_;  // tells this journal from any other that has had the same outputs
  std::string backend_;
  const Ranks& ranks_;
  std::optional<File> file_;
  std::vector<NpyWriter*> writers_;
  std::vector<BlockRecord> uncommitted_;
  int dims_ = 0;
  bool earlier_work_ = false;
  bool keep_ = false;
  std::chrono::steady_clock::time_point last_commit_ = std::chrono::steady_clock::now();
  std::chrono::milliseconds interval_{100};
  std::future<std::string> syncing_;  // gives the commit of the blocks that are then on the disk
};

}  // namespace tilefit::detail
