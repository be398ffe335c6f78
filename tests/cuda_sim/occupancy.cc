// For tools/kernel_resources.py: a kernel's shared bytes a block, and the warps that a
// multiprocessor holds, by the toolkit's own calculator.
//
//   tilefit_occupancy ARCHITECTURE REGISTERS [SIDE check | SIDE STAGE float|double DEGREE]
#include <cuda_occupancy.h>

#include <cstdio>
#include <map>

#include "kernels/cuda/cubic_team.h"
#include "kernels/cuda/general_team.h"
#include "src/geometry/basis.h"

namespace tilefit::detail::cuda {
namespace {

template <class Team>
Shape shape_of(const Job& job) {
  return team_shape<Team>({}, job, Team::lay_out(job.batch, job.step.stage));
}

Shape shape_for(const std::vector<std::string>& arguments) {
  if (arguments.size() <= 2) return Shape::for_items(1);
  const Index side = std::stoi(arguments[2]);
  Job job{.count = 1};
  job.batch.longest = side * side;
  if (arguments.at(3) == "check") return shape_for_tiles({}, job, threads_for(side * side), 8);
  job.step.stage = static_cast<Stage>(std::stoi(arguments[3]));
  job.batch.basis =
      Terms::of(Basis::chebyshev, std::stoi(arguments.at(5)), {side, side, 1, 1}).view();
  const bool narrow = arguments[4] == "float";
  if (is_for_cubic_team(job.batch.basis, job.params, job.step.stage))
    return narrow ? shape_of<CubicTeam<float>>(job) : shape_of<CubicTeam<double>>(job);
  return narrow ? shape_of<GeneralTeam<float>>(job) : shape_of<GeneralTeam<double>>(job);
}

int run(const std::vector<std::string>& arguments) {
  // Threads and KiB of shared memory on one multiprocessor.
  const std::map<int, std::pair<int, std::size_t>> limits = {
      {75, {1024, 64}},  {80, {2048, 164}},  {86, {1536, 100}}, {89, {1536, 100}},
      {90, {2048, 228}}, {100, {2048, 228}}, {120, {1536, 100}}};
  const int architecture = std::stoi(arguments.at(0));
  cudaOccDeviceProp device;
  device.computeMajor = architecture / 10;
  device.computeMinor = architecture % 10;
  device.maxThreadsPerBlock = 1024;
  device.maxThreadsPerMultiprocessor = limits.at(architecture).first;
  device.regsPerBlock = device.regsPerMultiprocessor = 65536;
  device.warpSize = kWarp;
  device.sharedMemPerBlock = device.sharedMemPerBlockOptin = kSharedBytes;
  device.sharedMemPerMultiprocessor = limits.at(architecture).second << 10U;
  device.reservedSharedMemPerBlock = architecture >= 80 ? 1024 : 0;
  device.numSms = 1;
  cudaOccFuncAttributes kernel;
  kernel.maxThreadsPerBlock = 1024;
  kernel.numRegs = std::stoi(arguments.at(1));

  const Shape shape = shape_for(arguments);
  const cudaOccDeviceState state;
  cudaOccResult result{};
  if (cudaOccMaxActiveBlocksPerMultiprocessor(&result, &device, &kernel, &state, shape.threads,
                                              shape.shared_bytes) != CUDA_OCC_SUCCESS)
    return 1;
  std::printf("%zu %d\n", shape.shared_bytes,
              result.activeBlocksPerMultiprocessor * shape.threads / kWarp);
  return 0;
}

}  // namespace
}  // namespace tilefit::detail::cuda

int main(int argc, char** argv) { return tilefit::detail::cuda::run({argv + 1, argv + argc}); }
