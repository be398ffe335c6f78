# The CUDA backend, as a plugin. Without a toolkit, the build simply has none.
include(CheckLanguage)
if(NOT CMAKE_CUDA_COMPILER AND NOT DEFINED ENV{CUDACXX})
  find_program(TILEFIT_NVCC nvcc HINTS /usr/local/cuda/bin)
  if(TILEFIT_NVCC)
    set(CMAKE_CUDA_COMPILER ${TILEFIT_NVCC} CACHE FILEPATH "")
  endif()
endif()
check_language(CUDA)
find_package(CUDAToolkit 12 QUIET)
if(NOT CMAKE_CUDA_COMPILER OR NOT CUDAToolkit_FOUND)
  message(STATUS "No CUDA toolkit of version 12 or later: building for the CPU only")
  return()
endif()

# Machine code for the oldest architecture, and PTX that newer ones compile on first use.
set(CMAKE_CUDA_ARCHITECTURES 75 CACHE STRING "")
enable_language(CUDA)
if(NOT CMAKE_CUDA20_STANDARD_COMPILE_OPTION)  # CMake 3.25 does not know it for nvcc
  set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
  set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
  list(APPEND CMAKE_CUDA_COMPILE_FEATURES cuda_std_20)
endif()

tilefit_add_plugin(cuda ${TILEFIT_CUDA_SOURCES})
set_target_properties(tilefit_cuda PROPERTIES CUDA_STANDARD 20 INSTALL_RPATH_USE_LINK_PATH ON)
target_link_libraries(tilefit_cuda PRIVATE CUDA::cudart_static CUDA::cublas CUDA::cusolver)
set_source_files_properties(check.cu PROPERTIES COMPILE_OPTIONS --fmad=false)
if(TILEFIT_WERROR)
  target_compile_options(tilefit_cuda PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:-Werror=all-warnings>)
  set_property(SOURCE algorithm1_noise_search.cu algorithm2_decoder.cu check.cu cubic_stages.cu
               APPEND PROPERTY COMPILE_OPTIONS -Xptxas=-warn-spills,-Werror)
endif()
