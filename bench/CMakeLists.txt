find_package(benchmark REQUIRED)

# The baseline takes minutes to compile, so nothing here is built unless it is asked for.
add_library(tilefit_baseline STATIC EXCLUDE_FROM_ALL eigen_baseline.cc)
tilefit_configure_internal(tilefit_baseline)
# GCC 12 warns falsely inside Eigen and its own AVX-512 headers.
target_compile_options(tilefit_baseline PRIVATE -O3 -march=native -ffp-contract=fast
  -Wno-aggressive-loop-optimizations -Wno-maybe-uninitialized -Wno-uninitialized)
target_link_libraries(tilefit_baseline PUBLIC tilefit_workloads benchmark::benchmark PRIVATE Eigen3::Eigen)

add_executable(tilefit_benchmarks EXCLUDE_FROM_ALL ../tools/synthetic.cc)
tilefit_add_unit(tilefit_benchmarks benchmarks fits.cc main.cc noise_search.cc stages.cc)
tilefit_configure_internal(tilefit_benchmarks)
target_link_libraries(tilefit_benchmarks PRIVATE tilefit_baseline)

add_executable(tilefit_host_share EXCLUDE_FROM_ALL host_share.cc)
tilefit_configure_internal(tilefit_host_share)
target_link_libraries(tilefit_host_share PRIVATE tilefit tilefit_cuda_sim TBB::tbb)

if(TILEFIT_IO)
  add_executable(tilefit_native_peers EXCLUDE_FROM_ALL native_peers.cc)
  tilefit_configure_internal(tilefit_native_peers)
  target_link_libraries(tilefit_native_peers PRIVATE tilefit_baseline tilefit_io)
endif()
