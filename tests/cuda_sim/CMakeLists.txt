# The CUDA backend's own sources, compiled as C++ against stand-ins. No toolkit is needed.
find_package(Boost REQUIRED COMPONENTS context)

foreach(header binary_search copy execution_policy iterator/counting_iterator sequence sort system_error transform)
  file(CONFIGURE OUTPUT include/thrust/${header}.h CONTENT "#include \"tests/cuda_sim/thrust.h\"\n")
endforeach()

add_library(tilefit_cuda_sim STATIC)
set_source_files_properties(${TILEFIT_CUDA_SOURCES} PROPERTIES LANGUAGE CXX)
tilefit_add_unit(tilefit_cuda_sim device libraries.cc runtime.cc threads.cc)
tilefit_add_unit(tilefit_cuda_sim kernels ${TILEFIT_CUDA_SOURCES})
tilefit_configure_internal(tilefit_cuda_sim)
target_include_directories(tilefit_cuda_sim PUBLIC include PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/include)
target_compile_options(tilefit_cuda_sim PRIVATE -O1)
target_link_libraries(tilefit_cuda_sim PRIVATE Boost::context)

find_path(TILEFIT_OCCUPANCY_DIR cuda_occupancy.h HINTS /usr/local/cuda/include ${CUDAToolkit_INCLUDE_DIRS})
if(TILEFIT_OCCUPANCY_DIR)
  add_executable(tilefit_occupancy occupancy.cc)
  tilefit_configure_internal(tilefit_occupancy)
  target_include_directories(tilefit_occupancy SYSTEM PRIVATE ${TILEFIT_OCCUPANCY_DIR})
  target_link_libraries(tilefit_occupancy PRIVATE tilefit tilefit_cuda_sim)
endif()
