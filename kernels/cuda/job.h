// Steps on some tiles, and the functions that launch each kind of step.
#pragma once

#include "kernels/cuda/api.h"

namespace tilefit::detail::cuda {

/// A kernel's argument. Every pointer in it is to device memory.
struct Job {
  BatchView batch;
  Params params;
  // For the teams: all of a batch's steps, and those to run.
  const Step* steps = nullptr;
  int first_step = 0;
  int last_step = 0;
  // For Algorithms 1 and 2: one step, and the tiles that it takes.
  Step step;
  const Index* tiles = nullptr;
  Index count = 0;
};

/// What launches need besides the job; one for each worker.
struct Context {
  cudaStream_t stream = nullptr;
  int multiprocessors = 1;
  std::size_t working_bytes = 0;  // the most that `working` should grow to
  DeviceBuffer working;
  DeviceBuffer tiles;
  DeviceBuffer length;
  PinnedBuffer fetched_length;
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

/// Gives the job the list of the tiles that its step takes, and waits for its length.
void list_tiles(Context& context, Job& job);
void launch_cubic_stages(Context& context, const Job& job, bool in_double);
void launch_larger_stages(Context& context, const Job& job);
void launch_general_stages(Context& context, const Job& job, bool in_double);
void launch_check(Context& context, const Job& job);
void launch_noise_search(Context& context, const Job& job);

}  // namespace tilefit::detail::cuda
