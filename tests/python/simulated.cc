// The simulated device for Python's tests: an engine on it, and arrays in its memory.
#include <cuda_runtime.h>

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include "tests/cuda_sim/engine.h"
#include "tests/cuda_sim/sim.h"

namespace {

namespace nb = nanobind;

void check(cudaError_t status) {
  if (status != cudaSuccess) throw std::runtime_error("the simulated device failed");
}

void copy(void* to, const void* from, std::size_t bytes, bool up) {
  void* pinned = nullptr;
  cudaStream_t stream = nullptr;
  check(cudaHostAlloc(&pinned, bytes, 0));
  check(cudaStreamCreateWithFlags(&stream, 0));
  if (up) std::memcpy(pinned, from, bytes);
  check(up ? cudaMemcpyAsync(to, pinned, bytes, cudaMemcpyHostToDevice, stream)
           : cudaMemcpyAsync(pinned, from, bytes, cudaMemcpyDeviceToHost, stream));
  check(cudaStreamSynchronize(stream));
  if (!up) std::memcpy(to, pinned, bytes);
  check(cudaStreamDestroy(stream));
  check(cudaFreeHost(pinned));
}

/// Takes an array whose numbers fill its memory, in any order of its axes.
nb::object to_device(const nb::ndarray<nb::ro, nb::device::cpu>& array) {
  void* device = nullptr;
  check(cudaMalloc(&device, array.nbytes()));
  copy(device, array.data(), array.nbytes(), true);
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
  module.def("to_host", [](const nb::ndarray<nb::ro, nb::device::cuda>& from,
                           const nb::ndarray<nb::device::cpu>& to) {
    copy(to.data(), from.data(), from.nbytes(), false);
  });
  module.def("bytes_down", [] { return tilefit::sim::counts().bytes_down; });
  module.def("bytes_up", [] { return tilefit::sim::counts().bytes_up; });
}
