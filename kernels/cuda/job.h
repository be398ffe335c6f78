// One step on some tiles, and the functions that launch each kind of step.
#pragma once

#include "kernels/cuda/api.h"

namespace tilefit::detail::cuda {

/// A kernel's argument. Every pointer in it is to device memory.
struct Job {
  BatchView batch;
  Params params;
  Step step;
  const Index* tiles = nullptr;
  Index count = 0;                   // no less than the list's length
  const unsigned* length = nullptr;  // the kernels of Algorithms 1 and 2 go by `count` instead
};

/// What launches need besides the job; one for each worker.
struct Context {
  cudaStream_t stream = nullptr;
  int multiprocessors = 1;
  std::size_t working_bytes = 0;  // the most that `working` should grow to
  DeviceBuffer working;
  DeviceBuffer tiles;
  DeviceBuffer length;
};

/// Calls run(part) for parts of the job whose tiles' records fit the working memory. No part is
/// longer than the libraries' batched routines are known to take.
template <class Run>
void in_parts(const Context& context, const Job& job, std::size_t record_bytes, Run run) {
  const Index most =
      std::clamp<Index>(static_cast<Index>(context.working_bytes / record_bytes), 1, 16000);
  Job part = job;
  for (Index first = 0; first < job.count; first += most) {
    part.tiles = job.tiles + first;
    part.count = std::min(most, job.count - first);
    run(part);
  }
}

/// Gives the job its list: those of `job.count` tiles, from `first` on, that its step takes.
void launch_listing(Context& context, Job& job, Index first);
void launch_cubic_stage(Context& context, const Job& job);
void launch_general_stage(Context& context, const Job& job);
void launch_check(Context& context, const Job& job);
void launch_noise_search(Context& context, const Job& job);

}  // namespace tilefit::detail::cuda
