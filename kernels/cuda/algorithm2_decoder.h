// Algorithm 2 on the device, with its batched systems on cuBLAS and cuSOLVER.
#pragma once

#include "kernels/cuda/job.h"
#include "kernels/cuda/libraries.h"

namespace tilefit::detail::cuda {

// These do nothing once the process is exiting.
int destroy_blas(cublasHandle_t handle);
int destroy_solver(cusolverDnHandle_t handle);

/// Made on first use, as the libraries' handles take time and device memory.
class BatchDecoder {
 public:
  explicit BatchDecoder(cudaStream_t stream);
  void launch_decoding(Context& context, const Job& job);

 private:
  void decode_part(Context& context, const Job& job);

  Owned<cublasHandle_t, destroy_blas> blas_;
  Owned<cusolverDnHandle_t, destroy_solver> solver_;
  DeviceBuffer pointers_;
  DeviceBuffer infos_;
  PinnedBuffer info_;
};

}  // namespace tilefit::detail::cuda
