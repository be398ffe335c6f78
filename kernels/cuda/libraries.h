// cuBLAS and cuSOLVER. They are a gigabyte of files that only decoding uses, so the plugin does not
// link them.
#pragma once

#include <cublas_v2.h>
#include <cusolverDn.h>

#include <string>

namespace tilefit::detail::cuda {

struct Libraries {
  decltype(&cublasCreate) create_blas;
  decltype(&cublasDestroy) destroy_blas;
  decltype(&cublasSetStream) set_blas_stream;
  decltype(&cublasDgemmStridedBatched) multiply;
  decltype(&cublasDgeqrfBatched) factor_qr;
  decltype(&cusolverDnCreate) create_solver;
  decltype(&cusolverDnDestroy) destroy_solver;
  decltype(&cusolverDnSetStream) set_solver_stream;
  decltype(&cusolverDnDpotrfBatched) factor_cholesky;
  decltype(&cusolverDnDpotrsBatched) solve_cholesky;
};

/// Throws DeviceError, which names what to install.
Libraries load_libraries();

/// Opens lib`name`.so.`version` from where the loader looks, a toolkit, a conda environment or
/// NVIDIA's pip packages for CUDA `toolkit`. Throws as load_libraries does.
void* open_library(const std::string& name, int version, int toolkit);

}  // namespace tilefit::detail::cuda
