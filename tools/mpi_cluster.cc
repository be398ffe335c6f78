#include "mpi_cluster.h"

#include <tilefit/error.h>

#include <algorithm>
#include <cstdlib>

#ifdef TILEFIT_HAS_MPI
#include <mpi.h>
#include <sched.h>

#include <thread>
#endif

namespace tilefit::cli {
namespace {

/// Starting MPI takes a good part of a second, so it is done only under a launcher.
bool is_one_of_several() {
  const auto above_one = [](const char* name) {
    const char* value = std::getenv(name);
    return value != nullptr && std::strtol(value, nullptr, 10) > 1;
  };
  return above_one("OMPI_COMM_WORLD_SIZE") || above_one("PMI_SIZE") ||
         (std::getenv("PMIX_RANK") != nullptr && above_one("SLURM_STEP_NUM_TASKS"));
}

#ifdef TILEFIT_HAS_MPI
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
#endif

}  // namespace

std::unique_ptr<LaunchedCluster> join_cluster() {
  if (!is_one_of_several()) return nullptr;
#ifdef TILEFIT_HAS_MPI
  return std::make_unique<MpiCluster>();
#else
  throw Error("this tilefit was built without MPI, so its ranks cannot share a job");
#endif
}

}  // namespace tilefit::cli
