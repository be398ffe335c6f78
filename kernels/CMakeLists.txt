add_library(tilefit_cpu OBJECT cpu/review.cc cpu/stages.cc)
tilefit_add_unit(tilefit_cpu cpu
  cpu/algorithm1_noise_search.cc cpu/algorithm2_decoder.cc cpu/backend.cc cpu/grid_tables.cc)
tilefit_configure_internal(tilefit_cpu)
# Only Highway's headers are used.
target_link_libraries(tilefit_cpu PRIVATE Eigen3::Eigen TBB::tbb)
target_include_directories(tilefit_cpu SYSTEM PRIVATE $<TARGET_PROPERTY:hwy::hwy,INTERFACE_INCLUDE_DIRECTORIES>)
target_compile_definitions(tilefit_cpu PRIVATE NDEBUG)  # its assertions would need the library
# AVX-512, AVX2 and the compiler's baseline: each further target would add to the build time.
target_compile_definitions(tilefit_cpu PRIVATE "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SSE4|HWY_AVX3_DL|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
set_source_files_properties(cpu/review.cc PROPERTIES COMPILE_OPTIONS
  $<$<CXX_COMPILER_ID:GNU>:--param=max-completely-peel-times=20>)

if(TILEFIT_SANITIZE MATCHES address)
  # These checks take the address of every temporary vector, which makes the kernels too slow to
  # test. The CUDA simulation runs the same stages with all checks.
  set_source_files_properties(cpu/review.cc cpu/stages.cc PROPERTIES COMPILE_OPTIONS
    "-O2;-fno-sanitize-address-use-after-scope;-fno-sanitize=null,alignment,object-size,pointer-overflow,vptr")
endif()

# The tests build the same sources for the host.
set(TILEFIT_CUDA_SOURCES
  algorithm1_noise_search.cu algorithm2_decoder.cu backend.cc bins.cu boxes.cu check.cu
  cubic_stages.cu general_stages.cu larger_stages.cu open_library.cc review.cu sheets.cc shelf.cu
  transfer.cc work_list.cu)
list(TRANSFORM TILEFIT_CUDA_SOURCES PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/cuda/)
set(TILEFIT_CUDA_SOURCES ${TILEFIT_CUDA_SOURCES} PARENT_SCOPE)
if(TILEFIT_CUDA)
  add_subdirectory(cuda)
endif()
