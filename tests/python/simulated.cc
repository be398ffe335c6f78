// The simulated device for Python's tests: an engine on it, and arrays in its memory.
#include <cuda_runtime.h>

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include "tests/cuda_sim/engine.h"
#include "tests/cuda_sim/sim.h"

namespace {

namespace nb = nanobind;

/// Takes an array whose numbers fill its memory, in any order of its axes.
nb::object to_device(const nb::ndarray<nb::ro, nb::device::cpu>& array) {
  void* device = nullptr;
  void* pinned = nullptr;
  cudaStream_t stream = nullptr;
  const auto check = [](cudaError_t status) {
    if (status != cudaSuccess) throw std::runtime_error("the simulated device failed");
  };
  check(cudaMalloc(&device, array.nbytes()));
  check(cudaHostAlloc(&pinned, array.nbytes(), 0));
  check(cudaStreamCreateWithFlags(&stream, 0));
  std::memcpy(pinned, array.data(), array.nbytes());
  check(cudaMemcpyAsync(device, pinned, array.nbytes(), cudaMemcpyHostToDevice, stream));
  check(cudaStreamSynchronize(stream));
  check(cudaStreamDestroy(stream));
  check(cudaFreeHost(pinned));
  const nb::capsule owner(device,
                          [](void* memory) noexcept { static_cast<void>(cudaFree(memory)); });
  const std::vector<std::size_t> shape(array.shape_ptr(), array.shape_ptr() + array.ndim());
  return nb::ndarray<nb::array_api>(device, shape.size(), shape.data(), owner, array.stride_ptr(),
                                    array.dtype(), nb::device::cuda::value)
      .cast();
}

}  // namespace

NB_MODULE(simulated, module) {
  module.def("engine", [] { return tilefit::testing::simulated_engine(); });
  module.def("to_device", to_device);
  module.def("bytes_up", [] { return tilefit::sim::counts().bytes_up; });
}
