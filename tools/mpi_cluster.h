// The other ranks, when the program was started by mpirun or srun.
#pragma once

#include <tilefit/cluster.h>
#include <tilefit/options.h>

#include <memory>

namespace tilefit::cli {

class LaunchedCluster : public Cluster {
 public:
  /// Gives this rank its part of the machine's cores, and its own GPU.
  virtual void share_machine(EngineOptions& engine) const = 0;
  /// Ends all ranks.
  virtual void abort(int status) const = 0;
};

/// Null for a process that runs alone. Throws if it is one of several and MPI was not built in.
std::unique_ptr<LaunchedCluster> join_cluster();

}  // namespace tilefit::cli
