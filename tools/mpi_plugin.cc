// The ranks of a job under MPI. It is a plugin, since loading MPI takes as long as a small fit.
#include <mpi.h>
#include <sched.h>

#include <algorithm>
#include <thread>

#include "mpi_cluster.h"

namespace tilefit::cli {
namespace {

/// MPI's default error handler ends the job, so no call is checked here.
class MpiCluster final : public LaunchedCluster {
 public:
  MpiCluster() {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &size_);
    MPI_Comm machine = MPI_COMM_NULL;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Comm_rank(machine, &local_rank_);
    MPI_Comm_size(machine, &local_size_);
    MPI_Comm_free(&machine);
  }
  MpiCluster(const MpiCluster&) = delete;
  MpiCluster& operator=(const MpiCluster&) = delete;
  ~MpiCluster() override { MPI_Finalize(); }

  [[nodiscard]] int rank() const override { return rank_; }
  [[nodiscard]] int size() const override { return size_; }

  /// In pieces, as MPI counts in int; a piece that is not full is the last.
  void send(int to, const std::string& message) override {
    for (std::size_t at = 0; at <= message.size(); at += kPiece) {
      MPI_Send(message.data() + at, static_cast<int>(std::min(kPiece, message.size() - at)),
               MPI_BYTE, to, 0, MPI_COMM_WORLD);
    }
  }

  std::string receive(int from) override {
    std::string message;
    for (int count = kPiece; count == kPiece;) {
      // A blocking call would spin, on a core that a rank still at work could use.
      MPI_Status status;
      for (int arrived = 0; MPI_Iprobe(from, 0, MPI_COMM_WORLD, &arrived, &status), arrived == 0;)
        std::this_thread::sleep_for(std::chrono::microseconds(500));
      MPI_Get_count(&status, MPI_BYTE, &count);
      message.resize(message.size() + count);
      MPI_Recv(message.data() + message.size() - count, count, MPI_BYTE, from, 0, MPI_COMM_WORLD,
               MPI_STATUS_IGNORE);
    }
    return message;
  }

  void share_machine(EngineOptions& engine) const override {
    engine.local_rank = local_rank_;
    cpu_set_t allowed;
    if (engine.threads > 0 || sched_getaffinity(0, sizeof allowed, &allowed) != 0) return;
    engine.threads = std::clamp(static_cast<int>(std::thread::hardware_concurrency()) / local_size_,
                                1, CPU_COUNT(&allowed));
  }

  void abort(int status) const override { MPI_Abort(MPI_COMM_WORLD, status); }

 private:
  static constexpr std::size_t kPiece = std::size_t{1} << 28U;

  int rank_ = 0;
  int size_ = 1;
  int local_rank_ = 0;
  int local_size_ = 1;
};

}  // namespace
}  // namespace tilefit::cli

extern "C" __attribute__((visibility("default"))) tilefit::cli::LaunchedCluster* tilefit_plugin() {
  return new tilefit::cli::MpiCluster;
}
