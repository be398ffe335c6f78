find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)
find_path(TILEFIT_CLP_HEADERS ClpSimplex.hpp PATH_SUFFIXES coin coin-or REQUIRED)
find_library(TILEFIT_CLP Clp REQUIRED)
find_library(TILEFIT_COIN CoinUtils REQUIRED)
include(GoogleTest)

add_subdirectory(cuda_sim)

# These two also serve the benchmarks.
add_library(tilefit_workloads STATIC)
tilefit_add_unit(tilefit_workloads workloads support/reference.cc support/workload.cc)
tilefit_configure_internal(tilefit_workloads)
target_link_libraries(tilefit_workloads PUBLIC tilefit PRIVATE ${TILEFIT_CLP} ${TILEFIT_COIN})
target_include_directories(tilefit_workloads SYSTEM PRIVATE ${TILEFIT_CLP_HEADERS})

add_executable(tilefit_tests)
tilefit_add_unit(tilefit_tests tests
  awkward_test.cc
  cuda_test.cc
  decode_test.cc
  device_arrays_test.cc
  engine_test.cc
  events_test.cc
  known_test.cc
  merge_test.cc
  minimax_test.cc
  model_test.cc
  passes_test.cc
  promise_test.cc
  recovery_test.cc
  review_test.cc
  support/backends.cc
  support/grids.cc
  support/plain_review.cc
  support/scenes.cc
  tile_sums_test.cc
  tiling_test.cc)
tilefit_configure_internal(tilefit_tests)
target_compile_options(tilefit_tests PRIVATE -O0)  # the work is all in the libraries
target_link_libraries(tilefit_tests PRIVATE
  tilefit_cuda_sim tilefit_workloads GTest::gmock GTest::gtest_main rapidcheck TBB::tbb)

add_library(tilefit_mock_driver SHARED plugin/mock_driver.cc)
set_target_properties(tilefit_mock_driver PROPERTIES
  OUTPUT_NAME cuda SOVERSION 1 LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/mock)
add_dependencies(tilefit_tests tilefit_mock_driver)
target_compile_definitions(tilefit_tests PRIVATE TILEFIT_MOCK_DRIVER="$<TARGET_FILE:tilefit_mock_driver>")

function(tilefit_discover label filter)
  gtest_discover_tests(tilefit_tests TEST_FILTER ${filter} NO_PRETTY_VALUES DISCOVERY_TIMEOUT 60
    PROPERTIES LABELS ${label} ENVIRONMENT "RC_PARAMS=seed=1 max_success=150")
endfunction()
tilefit_discover(cpu "-*/simulated:Simulated*.*:*/gpu")
tilefit_discover(cuda-sim "*/simulated:Simulated*.*")
tilefit_discover(gpu "*/gpu")

# Compiled here so that they do not rot; fuzz/run.sh and package/check.sh build the real ones.
add_library(tilefit_other_tests OBJECT
  fuzz/classic.cc fuzz/date.cc fuzz/entry.cc fuzz/model.cc fuzz/npy.cc fuzz/table.cc package/main.cc)
tilefit_configure_internal(tilefit_other_tests)
target_compile_options(tilefit_other_tests PRIVATE -O0)

# A conda environment's Python, or else Debian's own: those have NumPy, NetCDF and GDAL.
find_program(TILEFIT_PYTHON python3 HINTS /usr/bin REQUIRED)

add_executable(tilefit_record ptx/record.cc)
tilefit_configure_internal(tilefit_record)
target_compile_options(tilefit_record PRIVATE -O0)
set_target_properties(tilefit_record PROPERTIES ENABLE_EXPORTS ON)  # for the kernels' names
target_link_libraries(tilefit_record PRIVATE tilefit_cuda_sim tilefit_workloads)
if(TARGET tilefit_cuda)
  add_test(NAME ptx COMMAND ${TILEFIT_PYTHON} -B -m pytest -q ${CMAKE_CURRENT_SOURCE_DIR}/ptx)
  set_tests_properties(ptx PROPERTIES LABELS ptx COST 1000 ENVIRONMENT TILEFIT_BUILD=${PROJECT_BINARY_DIR})
endif()

if(NOT TILEFIT_IO)
  return()
endif()
include(examples.cmake)

if(TARGET tilefit_cuda)
  find_package(CUDAToolkit REQUIRED)
  add_executable(tilefit_load_libraries
    plugin/load_libraries.cc ../kernels/cuda/libraries.cc ../kernels/cuda/open_library.cc)
  tilefit_configure_internal(tilefit_load_libraries)
  target_compile_options(tilefit_load_libraries PRIVATE -O0)
  target_link_libraries(tilefit_load_libraries PRIVATE CUDA::toolkit ${CMAKE_DL_LIBS})
  add_test(NAME plugin COMMAND ${TILEFIT_PYTHON} -B -m pytest -q ${CMAKE_CURRENT_SOURCE_DIR}/plugin)
  set_tests_properties(plugin PROPERTIES LABELS ptx ENVIRONMENT
    "TILEFIT_BUILD=${PROJECT_BINARY_DIR};CUDA_HOME=${CUDAToolkit_LIBRARY_DIR}/..")
endif()

foreach(topic axes commands copies fits grids jobs loggers many meanings netcdf rasters reference_data review saved_models tables)
  add_test(NAME program.${topic} COMMAND ${TILEFIT_PYTHON} -B -m pytest -q ${CMAKE_CURRENT_SOURCE_DIR}/cli/test_${topic}.py)
  set_tests_properties(program.${topic} PROPERTIES
    LABELS program
    SKIP_REGULAR_EXPRESSION "\n[0-9]+ skipped in "
    ENVIRONMENT "TILEFIT=$<TARGET_FILE:tilefit_program>;TILEFIT_HAS_MPI=$<BOOL:${TILEFIT_HAS_MPI}>;LSAN_OPTIONS=print_suppressions=0:suppressions=${CMAKE_CURRENT_SOURCE_DIR}/cli/leaks.supp")
endforeach()
# The longest start first, so that no core idles at the end.
set_tests_properties(program.jobs program.reference_data PROPERTIES COST 1000)
