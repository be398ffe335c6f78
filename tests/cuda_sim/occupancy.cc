// For tools/kernel_resources.py: a kernel's shared bytes a block, and the warps that a
// multiprocessor holds, by the toolkit's own calculator.
//
//   tilefit_occupancy ARCHITECTURE REGISTERS [SIDE check | SIDE float|double DIMS DEGREE]
#include <cuda_occupancy.h>

#include <cstdio>
#include <map>

#include "kernels/cuda/fixed_team.h"
#include "kernels/cuda/general_team.h"
#include "src/geometry/basis.h"

namespace tilefit::detail::cuda {
namespace {

template <class Team>
Shape shape_of(const Job& job) {
  return team_shape<Team>({}, job, Team::lay_out(job.batch));
}

Shape shape_for(const std::vector<std::string>& arguments) {
  if (arguments.size() <= 2) return Shape::for_items(1);
  const Index side = std::stoi(arguments[2]);
  Job job;
  job.batch.tiles = 1;
  job.batch.longest = side * side;
  if (arguments.at(3) == "check")
    return shape_for_tiles({}, 1, threads_for(side * side, kHalfWarp), sizeof(double));
  Extents extents = {1, 1, 1, 1};
  std::fill_n(extents.begin(), std::stoi(arguments.at(4)), side);
  job.batch.basis = Terms::of(Basis::chebyshev, std::stoi(arguments.at(5)), extents).view();
  const bool in_double = arguments[3] == "double";
  switch (form_for(job.batch.basis, {}, Stage::kEstimate, in_double)) {
    case Form::series:
      return shape_of<FixedTeam<float, Series>>(job);
    case Form::cubic:
      return in_double ? shape_of<FixedTeam<double, Cubic>>(job)
                       : shape_of<FixedTeam<float, Cubic>>(job);
    case Form::quartic:
      return shape_of<FixedTeam<float, Quartic>>(job);
    case Form::quintic:
      return shape_of<FixedTeam<float, Quintic>>(job);
    case Form::volume:
      return shape_of<FixedTeam<float, Volume>>(job);
    default:
      return in_double ? shape_of<GeneralTeam<double>>(job) : shape_of<GeneralTeam<float>>(job);
  }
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
  const int threads = shape.threads * shape.teams;
  const cudaOccDeviceState state;
  cudaOccResult result{};
  if (cudaOccMaxActiveBlocksPerMultiprocessor(&result, &device, &kernel, &state, threads,
                                              shape.shared_bytes) != CUDA_OCC_SUCCESS)
    return 1;
  std::printf("%zu %d\n", shape.shared_bytes,
              result.activeBlocksPerMultiprocessor * threads / kWarp);
  return 0;
}

}  // namespace
}  // namespace tilefit::detail::cuda

int main(int argc, char** argv) { return tilefit::detail::cuda::run({argv + 1, argv + argc}); }
