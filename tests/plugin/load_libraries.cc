// Loads the toolkit's own cuBLAS and cuSOLVER as the plugin does, which needs no device.
#include "kernels/cuda/libraries.h"

int main() { return tilefit::detail::cuda::load_libraries().solve_cholesky == nullptr ? 1 : 0; }
