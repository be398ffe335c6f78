// NVIDIA's shared libraries, none of which the plugin links. cuBLAS and cuSOLVER are a gigabyte of
// files that only decoding uses, and a manylinux wheel may not name the driver's.
#pragma once

#include <cublas_v2.h>
#include <cuda.h>
#include <cusolverDn.h>

#include <string>

namespace tilefit::detail::cuda {

struct Driver {
  decltype(&cuCtxGetCurrent) get_context;
  decltype(&cuCtxSetCurrent) set_context;
};

/// Throws DeviceError, on the first call, if there is none.
const Driver& driver();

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
