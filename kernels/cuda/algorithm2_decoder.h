// Algorithm 2 on the device, with its batched systems on cuBLAS and cuSOLVER.
#pragma once

#include <cublas_v2.h>
#include <cusolverDn.h>

#include "kernels/cuda/job.h"

namespace tilefit::detail::cuda {

/// Made on first use, as the libraries' handles take time and device memory.
class BatchDecoder {
 public:
  explicit BatchDecoder(cudaStream_t stream);
  void launch_decoding(Context& context, const Job& job);

 private:
  void decode_part(Context& context, const Job& job);

  Owned<cublasHandle_t, cublasDestroy> blas_;
  Owned<cusolverDnHandle_t, cusolverDnDestroy> solver_;
  DeviceBuffer pointers_;
  DeviceBuffer infos_;
  PinnedBuffer info_;
};

}  // namespace tilefit::detail::cuda
