#include "kernels/cuda/libraries.h"

#include <dlfcn.h>

#include "kernels/backend.h"

// Some of the names are macros, which must be expanded first.
#define TILEFIT_QUOTED(name) #name
#define TILEFIT_FIND(library, name) \
  reinterpret_cast<decltype(&(name))>(find_symbol(library, TILEFIT_QUOTED(name)))

namespace tilefit::detail::cuda {
namespace {

void* find_symbol(void* library, const char* name) {
  void* symbol = dlsym(library, name);
  if (symbol == nullptr) throw DeviceError(dlerror());
  return symbol;
}

}  // namespace

const Driver& driver() {
  static const Driver found = [] {
    void* library = dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL);
    if (library == nullptr) throw DeviceError(dlerror());
    return Driver{TILEFIT_FIND(library, cuCtxGetCurrent), TILEFIT_FIND(library, cuCtxSetCurrent)};
  }();
  return found;
}

Libraries load_libraries() {
  void* blas = open_library("cublas", CUBLAS_VER_MAJOR, CUBLAS_VER_MAJOR);
  void* solver = open_library("cusolver", CUSOLVER_VER_MAJOR, CUBLAS_VER_MAJOR);
  return {TILEFIT_FIND(blas, cublasCreate),
          TILEFIT_FIND(blas, cublasDestroy),
          TILEFIT_FIND(blas, cublasSetStream),
          TILEFIT_FIND(blas, cublasDgemmStridedBatched),
          TILEFIT_FIND(blas, cublasDgeqrfBatched),
          TILEFIT_FIND(solver, cusolverDnCreate),
          TILEFIT_FIND(solver, cusolverDnDestroy),
          TILEFIT_FIND(solver, cusolverDnSetStream),
          TILEFIT_FIND(solver, cusolverDnDpotrfBatched),
          TILEFIT_FIND(solver, cusolverDnDpotrsBatched)};
}

}  // namespace tilefit::detail::cuda
