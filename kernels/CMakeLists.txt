add_library(tilefit_cpu OBJECT cpu/algorithm1_noise_search.cc cpu/algorithm2_decoder.cc cpu/backend.cc cpu/grid_tables.cc cpu/stages.cc)
tilefit_configure_internal(tilefit_cpu)
target_link_libraries(tilefit_cpu PRIVATE hwy::hwy Eigen3::Eigen TBB::tbb)
# AVX-512, AVX2 and the compiler's baseline: each further target would add to the build time.
target_compile_definitions(tilefit_cpu PRIVATE "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SSE4|HWY_AVX3_DL|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
