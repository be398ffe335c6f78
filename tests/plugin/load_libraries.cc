// Loads the driver, and the toolkit's own cuBLAS and cuSOLVER, as the plugin does. That needs no
// device.
#include "kernels/cuda/libraries.h"

int main() {
  CUcontext context = nullptr;
  if (tilefit::detail::cuda::driver().get_context(&context) != CUDA_SUCCESS) return 1;
  return tilefit::detail::cuda::load_libraries().solve_cholesky == nullptr ? 1 : 0;
}
