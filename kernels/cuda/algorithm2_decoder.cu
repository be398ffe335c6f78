#include "kernels/cuda/algorithm2_decoder.h"

#include <cstdlib>

#include "kernels/cuda/block.h"
#include "kernels/fit/algorithm2_decoder.h"

namespace tilefit::detail::cuda {
namespace {

/// The libraries take themselves down at exit, before an Engine that was made before they loaded.
bool is_exiting = false;

const Libraries& libraries() {
  static const Libraries kLoaded = [] {
    const Libraries loaded = load_libraries();
    static_cast<void>(std::atexit([] { is_exiting = true; }));
    return loaded;
  }();
  return kLoaded;
}

void check_blas(cublasStatus_t status, const char* what) {
  if (status == CUBLAS_STATUS_ALLOC_FAILED)
    throw OutOfDeviceMemory(std::string(what) + ": cuBLAS is out of memory");
  if (status != CUBLAS_STATUS_SUCCESS)
    throw DeviceError(std::string(what) + ": cuBLAS status " + std::to_string(status));
}

void check_solver(cusolverStatus_t status, const char* what) {
  if (status == CUSOLVER_STATUS_ALLOC_FAILED)
    throw OutOfDeviceMemory(std::string(what) + ": cuSOLVER is out of memory");
  if (status != CUSOLVER_STATUS_SUCCESS)
    throw DeviceError(std::string(what) + ": cuSOLVER status " + std::to_string(status));
}

void check_arguments(int info, const char* what) {
  if (info != 0)
    throw DeviceError(std::string(what) + " refused its argument " + std::to_string(-info));
}

/// The arrays of pointers that the libraries take, each with one entry for each tile.
enum PointerArray { kFactored, kReflectors, kGram, kRight, kPointerArrays };

__device__ Decoder decoder_of(const Job& job, const DecoderLayout& at, double* records,
                              Index item) {
  return {job.batch, job.step.code, at, job.tiles[item], records + item * at.size};
}

__global__ void choose_readings(const __grid_constant__ Job job,
                                const __grid_constant__ DecoderLayout at, double* records,
                                double** pointers) {
  const Index item = thread_number();
  if (item >= job.count) return;
  const Decoder decoder = decoder_of(job, at, records, item);
  decoder.choose_readings(job.params.seed + job.step.stream);
  pointers[kFactored * job.count + item] = decoder.record + at.factored;
  pointers[kReflectors * job.count + item] = decoder.record + at.reflectors;
  pointers[kGram * job.count + item] = decoder.record + at.gram;
  pointers[kRight * job.count + item] =
      decoder.record + at.gram + job.batch.basis.terms * job.batch.basis.terms;
}

__global__ void write_rows(const __grid_constant__ Job job,
                           const __grid_constant__ DecoderLayout at, double* records) {
  const Index item = thread_number() / job.step.code.rows;
  if (item < job.count)
    decoder_of(job, at, records, item)
        .write_row(static_cast<int>(thread_number() % job.step.code.rows));
}

__global__ void find_locators(const __grid_constant__ Job job,
                              const __grid_constant__ DecoderLayout at, double* records) {
  if (thread_number() < job.count) decoder_of(job, at, records, thread_number()).find_locator();
}

__global__ void weigh_rows(const __grid_constant__ Job job,
                           const __grid_constant__ DecoderLayout at, double* records) {
  const Index item = thread_number() / job.step.code.rows;
  if (item < job.count)
    decoder_of(job, at, records, item)
        .weigh_row(static_cast<int>(thread_number() % job.step.code.rows));
}

/// A tile whose Cholesky factorisation failed has no candidate.
__global__ void propose_decoded(const __grid_constant__ Job job,
                                const __grid_constant__ DecoderLayout at, double* records,
                                const int* infos) {
  const Index item = thread_number();
  if (item >= job.count || infos[item] != 0) return;
  const Decoder decoder = decoder_of(job, at, records, item);
  if (decoder.is_possible()) decoder.propose_decoded();
}

}  // namespace

int destroy_blas(cublasHandle_t handle) {
  return is_exiting ? 0 : static_cast<int>(libraries().destroy_blas(handle));
}

int destroy_solver(cusolverDnHandle_t handle) {
  return is_exiting ? 0 : static_cast<int>(libraries().destroy_solver(handle));
}

BatchDecoder::BatchDecoder(cudaStream_t stream) {
  cublasHandle_t blas = nullptr;
  check_blas(libraries().create_blas(&blas), "starting");
  blas_.reset(blas);
  check_blas(libraries().set_blas_stream(blas, stream), "setting the stream");
  cusolverDnHandle_t solver = nullptr;
  check_solver(libraries().create_solver(&solver), "starting");
  solver_.reset(solver);
  check_solver(libraries().set_solver_stream(solver, stream), "setting the stream");
}

void BatchDecoder::launch_decoding(Context& context, const Job& job) {
  const DecoderLayout at(job.step.code, job.batch.basis.terms);
  in_parts(context, job, at.size * sizeof(double),
           [&](const Job& part) { decode_part(context, part); });
}

void BatchDecoder::decode_part(Context& context, const Job& job) {
  const Code& code = job.step.code;
  const int terms = job.batch.basis.terms;
  const auto count = static_cast<int>(job.count);
  const DecoderLayout at(code, terms);
  auto* records = context.working.reserve<double>(job.count * at.size);
  auto* pointers = pointers_.reserve<double*>(kPointerArrays * job.count);
  auto* infos = infos_.reserve<int>(job.count + 1);
  const Shape tiles = Shape::for_items(job.count);
  const Shape rows = Shape::for_items(job.count * code.rows);
  const double one = 1;
  const double zero = 0;

  launch(choose_readings, tiles, context.stream, job, at, records, pointers);
  launch(write_rows, rows, context.stream, job, at, records);
  if (code.projector != nullptr) {  // a stride of 0: one projector serves every tile
    check_blas(libraries().multiply(blas_.get(), CUBLAS_OP_N, CUBLAS_OP_N, at.height, at.columns,
                                    code.rows, &one, code.projector, at.height, 0,
                                    records + at.system, code.rows, at.size, &zero,
                                    records + at.factored, at.height, at.size, count),
               "projecting");
  }
  int info = 0;
  check_blas(
      libraries().factor_qr(blas_.get(), at.height, at.columns, pointers + kFactored * job.count,
                            at.height, pointers + kReflectors * job.count, &info, count),
      "factoring");
  check_arguments(info, "geqrfBatched");
  launch(find_locators, tiles, context.stream, job, at, records);
  launch(weigh_rows, rows, context.stream, job, at, records);

  const double* design = records + at.design;
  check_blas(libraries().multiply(blas_.get(), CUBLAS_OP_T, CUBLAS_OP_N, terms, terms + 1,
                                  code.rows, &one, design, code.rows, at.size, design, code.rows,
                                  at.size, &zero, records + at.gram, terms, at.size, count),
             "forming the normal equations");
  double** grams = pointers + kGram * job.count;
  check_solver(libraries().factor_cholesky(solver_.get(), CUBLAS_FILL_MODE_LOWER, terms, grams,
                                           terms, infos, count),
               "factoring");
  // This routine may write its info only for a wrong argument.
  check(cudaMemsetAsync(infos + count, 0, sizeof(int), context.stream), "clearing a status");
  check_solver(
      libraries().solve_cholesky(solver_.get(), CUBLAS_FILL_MODE_LOWER, terms, 1, grams, terms,
                                 pointers + kRight * job.count, terms, infos + count, count),
      "solving");
  launch(propose_decoded, tiles, context.stream, job, at, records, infos);

  int* found = info_.reserve<int>(job.count + 1);
  copy_async(found, infos, job.count + 1, cudaMemcpyDeviceToHost, context.stream);
  wait_for(context.stream);
  check_arguments(std::min(0, *std::min_element(found, found + count)), "potrfBatched");
  check_arguments(found[count], "potrsBatched");
}

}  // namespace tilefit::detail::cuda
