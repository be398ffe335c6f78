// For tools/kernel_resources.py: a kernel's shared bytes a block, and its occupancy by the
// toolkit's own calculator. Stages are launched for tiles of 16 x 16.
//
//   tilefit_occupancy ARCHITECTURE REGISTERS [STAGE float|double DEGREE]
#include <cuda_occupancy.h>

#include <cstdio>
#include <map>

#include "kernels/cuda/team.h"
#include "src/geometry/basis.h"

namespace tilefit::detail::cuda {
namespace {

template <class Real>
Shape stage_shape(Stage stage, int degree) {
  BatchView batch;
  batch.basis = Terms::of(Basis::chebyshev, degree, {16, 16, 1, 1}).view();
  batch.longest = 256;
  const auto lay_out = is_cubic(batch.basis) ? WarpTeam<Real, CubicSweep>::lay_out
                                             : WarpTeam<Real, GeneralSweep>::lay_out;
  return team_shape(1, lay_out(batch, stage).size * sizeof(Real));
}

int run(const std::vector<std::string>& arguments) {
  // Threads and KiB of shared memory on one multiprocessor.
  const std::map<int, std::pair<int, std::size_t>> limits = {{75, {1024, 64}},  {80, {2048, 164}},
                                                             {86, {1536, 100}}, {89, {1536, 100}},
                                                             {90, {2048, 228}}, {120, {1536, 100}}};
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

  Shape shape = Shape::for_items(1);
  if (arguments.size() > 2) {
    shape = (arguments.at(3) == "float"
                 ? stage_shape<float>
                 : stage_shape<double>)(static_cast<Stage>(std::stoi(arguments[2])),
                                        std::stoi(arguments.at(4)));
  }
  const cudaOccDeviceState state;
  cudaOccResult result{};
  if (cudaOccMaxActiveBlocksPerMultiprocessor(&result, &device, &kernel, &state, shape.threads,
                                              shape.shared_bytes) != CUDA_OCC_SUCCESS)
    return 1;
  std::printf("%zu %d%%\n", shape.shared_bytes,
              100 * result.activeBlocksPerMultiprocessor * shape.threads /
                  device.maxThreadsPerMultiprocessor);
  return 0;
}

}  // namespace
}  // namespace tilefit::detail::cuda

int main(int argc, char** argv) { return tilefit::detail::cuda::run({argv + 1, argv + argc}); }
