// cuBLAS and cuSOLVER as plain loops, held to their documented contracts: where each argument
// lives, the leading dimensions, one right-hand side, and what a routine may destroy.
#include "kernels/cuda/libraries.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <deque>
#include <mutex>

namespace {

using tilefit::sim::enqueue;
using tilefit::sim::on_device;
using Stride = long long;  // NOLINT(google-runtime-int)

constexpr int kLongestBatch = 16000;

bool fails() {
  return tilefit::sim::fails_now(tilefit::sim::counts().library_calls,
                                 tilefit::sim::settings().library_calls_left);
}

struct Matrix {
  double* data;
  int pitch;
  double& operator()(int row, int column) const { return data[Stride{column} * pitch + row]; }
};

bool holds(const double* data, int rows, int columns, int pitch, Stride stride = 0, int count = 1) {
  return rows > 0 && columns > 0 && pitch >= rows &&
         on_device(data,
                   sizeof(double) * (stride * (count - 1) + Stride{pitch} * (columns - 1) + rows));
}

bool is_pointer_array(double* const* array, int count) {
  return count > 0 && count <= kLongestBatch &&
         on_device(static_cast<const void*>(array), count * sizeof(double*));
}

/// Calls work(i, matrix) on the stream, for each matrix of an array of pointers.
template <class Work>
void for_each_matrix(const SimulatedLibrary* library, double* const* array, int count, int rows,
                     int columns, int pitch, Work work) {
  enqueue(library->stream, [=] {
    for (int i = 0; i < count; ++i) {
      if (!holds(array[i], rows, columns, pitch))
        return tilefit::sim::report_fault("a matrix is not in device memory");
      work(i, Matrix{array[i], pitch});
    }
  });
}

/// By Givens rotations. The reflectors that the real routine leaves below the triangle are poison.
void factor_qr(Matrix a, int rows, int columns) {
  for (int j = 0; j < std::min(rows, columns); ++j) {
    for (int i = j + 1; i < rows; ++i) {
      const double length = std::hypot(a(j, j), a(i, j));
      const double c = length > 0 ? a(j, j) / length : 1;
      const double s = length > 0 ? a(i, j) / length : 0;
      for (int k = j; k < columns; ++k)
        std::tie(a(j, k), a(i, k)) =
            std::pair(c * a(j, k) + s * a(i, k), c * a(i, k) - s * a(j, k));
      a(i, j) = std::nan("");
    }
  }
}

/// Returns the order of the first minor that is not positive, or 0.
int factor_cholesky(Matrix a, int n) {
  for (int j = 0; j < n; ++j) {
    for (int i = 0; i < j; ++i) a(i, j) = std::nan("");
    for (int i = j; i < n; ++i) {
      for (int k = 0; k < j; ++k) a(i, j) -= a(i, k) * a(j, k);
      if (i == j && !(a(j, j) > 0)) return j + 1;
      a(i, j) = i == j ? std::sqrt(a(j, j)) : a(i, j) / a(j, j);
    }
  }
  return 0;
}

void solve_cholesky(Matrix l, int n, double* x) {
  for (int i = 0; i < n; ++i) {
    for (int k = 0; k < i; ++k) x[i] -= l(i, k) * x[k];
    x[i] /= l(i, i);
  }
  for (int i = n - 1; i >= 0; --i) {
    for (int k = i + 1; k < n; ++k) x[i] -= l(k, i) * x[k];
    x[i] /= l(i, i);
  }
}

}  // namespace

cublasStatus_t cublasCreate(cublasHandle_t* handle) {
  if (fails()) return CUBLAS_STATUS_ALLOC_FAILED;
  static auto* const kHandles = new std::deque<SimulatedLibrary>;
  static std::mutex mutex;
  const std::scoped_lock lock(mutex);
  *handle = &kHandles->emplace_back();
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDestroy(cublasHandle_t handle) {
  if (tilefit::sim::settings().has_unloaded) std::abort();
  handle->stream = nullptr;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t stream) {
  handle->stream = stream;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDgemmStridedBatched(cublasHandle_t handle, cublasOperation_t op_a,
                                         cublasOperation_t op_b, int m, int n, int k,
                                         const double* alpha, const double* a, int lda,
                                         Stride stride_a, const double* b, int ldb, Stride stride_b,
                                         const double* beta, double* c, int ldc, Stride stride_c,
                                         int count) {
  const bool turned = op_a == CUBLAS_OP_T;
  if (op_b != CUBLAS_OP_N || on_device(alpha) || on_device(beta) ||
      !holds(a, turned ? k : m, turned ? m : k, lda, stride_a, count) ||
      !holds(b, k, n, ldb, stride_b, count) || !holds(c, m, n, ldc, stride_c, count) ||
      stride_c < Stride{ldc} * n) {
    return CUBLAS_STATUS_INVALID_VALUE;
  }
  if (fails()) return CUBLAS_STATUS_EXECUTION_FAILED;
  enqueue(handle->stream, [=, scale = *alpha, keep = *beta] {
    for (Stride item = 0; item < count; ++item) {
      const Matrix left{const_cast<double*>(a) + item * stride_a, lda};
      const Matrix right{const_cast<double*>(b) + item * stride_b, ldb};
      const Matrix out{c + item * stride_c, ldc};
      for (int entry = 0; entry < m * n; ++entry) {
        const int i = entry % m;
        const int j = entry / m;
        double sum = 0;
        for (int l = 0; l < k; ++l) sum += (turned ? left(l, i) : left(i, l)) * right(l, j);
        out(i, j) = scale * sum + (keep == 0 ? 0 : keep * out(i, j));
      }
    }
  });
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDgeqrfBatched(cublasHandle_t handle, int m, int n, double* const a[], int lda,
                                   double* const tau[], int* info, int count) {
  if (on_device(info) || !is_pointer_array(a, count) || !is_pointer_array(tau, count))
    return CUBLAS_STATUS_INVALID_VALUE;
  if (fails()) return CUBLAS_STATUS_EXECUTION_FAILED;
  *info = lda < m ? -4 : 0;
  for_each_matrix(handle, a, count, m, n, lda,
                  [=](int /*item*/, Matrix matrix) { factor_qr(matrix, m, n); });
  const int reflectors = std::min(m, n);
  for_each_matrix(handle, tau, count, reflectors, 1, reflectors, [=](int /*item*/, Matrix scales) {
    std::fill_n(scales.data, reflectors, std::nan(""));
  });
  return CUBLAS_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnCreate(cusolverDnHandle_t* handle) {
  return cublasCreate(handle) == CUBLAS_STATUS_SUCCESS ? CUSOLVER_STATUS_SUCCESS
                                                       : CUSOLVER_STATUS_ALLOC_FAILED;
}

cusolverStatus_t cusolverDnDestroy(cusolverDnHandle_t handle) {
  cublasDestroy(handle);
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnSetStream(cusolverDnHandle_t handle, cudaStream_t stream) {
  handle->stream = stream;
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDpotrfBatched(cusolverDnHandle_t handle, cublasFillMode_t /*uplo*/,
                                         int n, double* a[], int lda, int* infos, int count) {
  if (!is_pointer_array(a, count) || !on_device(infos, count * sizeof(int)))
    return CUSOLVER_STATUS_INVALID_VALUE;
  if (fails()) return CUSOLVER_STATUS_EXECUTION_FAILED;
  for_each_matrix(handle, a, count, n, n, lda,
                  [=](int item, Matrix matrix) { infos[item] = factor_cholesky(matrix, n); });
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDpotrsBatched(cusolverDnHandle_t handle, cublasFillMode_t /*uplo*/,
                                         int n, int right_sides, double* a[], int lda, double* b[],
                                         int ldb, int* info, int count) {
  if (right_sides != 1 || !is_pointer_array(a, count) || !is_pointer_array(b, count) ||
      !on_device(info, sizeof(int)))
    return CUSOLVER_STATUS_INVALID_VALUE;
  if (fails()) return CUSOLVER_STATUS_EXECUTION_FAILED;
  for_each_matrix(handle, b, count, n, 1, ldb, [=](int item, Matrix right) {
    solve_cholesky({a[item], lda}, n, right.data);
  });
  return CUSOLVER_STATUS_SUCCESS;
}

namespace tilefit::detail::cuda {

const Driver& driver() {
  static constexpr Driver kSimulated{cuCtxGetCurrent, cuCtxSetCurrent};
  return kSimulated;
}

Libraries load_libraries() {
  // Real ones take themselves down at exit, in the reverse order of loading.
  static_cast<void>(std::atexit([] { sim::settings().has_unloaded = true; }));
  return {cublasCreate,
          cublasDestroy,
          cublasSetStream,
          cublasDgemmStridedBatched,
          cublasDgeqrfBatched,
          cusolverDnCreate,
          cusolverDnDestroy,
          cusolverDnSetStream,
          cusolverDnDpotrfBatched,
          cusolverDnDpotrsBatched};
}

}  // namespace tilefit::detail::cuda
