# The CUDA backend, as a plugin. Without a toolkit, the build simply has none.
include(CheckLanguage)
if(NOT CMAKE_CUDA_COMPILER AND NOT DEFINED ENV{CUDACXX})
  find_program(TILEFIT_NVCC nvcc PATHS /usr/local/cuda/bin)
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

# Machine code for the GPUs of this machine. With none, only PTX, which any device compiles on first
# use: machine code would add a third to these files' time, for a device that is only a guess.
if(NOT CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
  execute_process(COMMAND nvidia-smi --query-gpu=compute_cap --format=csv,noheader
                  OUTPUT_VARIABLE listed RESULT_VARIABLE failed ERROR_QUIET)
  execute_process(COMMAND ${CMAKE_CUDA_COMPILER} --list-gpu-code OUTPUT_VARIABLE known)
  string(REPLACE "." "" listed "${listed}")
  string(REGEX MATCHALL "[0-9]+" listed "${listed}")
  set(architectures 75-virtual)
  foreach(number ${listed})
    if(NOT failed AND known MATCHES "sm_${number}\n")
      list(APPEND architectures ${number}-real)
    endif()
  endforeach()
  list(REMOVE_DUPLICATES architectures)
  set(CMAKE_CUDA_ARCHITECTURES ${architectures} CACHE STRING "")
endif()
enable_language(CUDA)
if(NOT CMAKE_CUDA20_STANDARD_COMPILE_OPTION)  # CMake 3.25 does not know it for nvcc
  set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
  set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
  list(APPEND CMAKE_CUDA_COMPILE_FEATURES cuda_std_20)
endif()

tilefit_add_plugin(cuda)
target_sources(tilefit_cuda PRIVATE ${TILEFIT_CUDA_SOURCES})
tilefit_add_unit(tilefit_cuda host backend.cc libraries.cc open_library.cc sheets.cc transfer.cc)
# It needs only the driver. A wheel takes it from the build tree, where CMake would pad a RUNPATH with
# empty entries, and those mean the current folder.
set_target_properties(tilefit_cuda PROPERTIES CUDA_STANDARD 20 INSTALL_RPATH "" SKIP_BUILD_RPATH ON)
target_link_libraries(tilefit_cuda PRIVATE CUDA::cudart_static ${CMAKE_DL_LIBS})
# The host code in these files only launches kernels, and CUB's is slow to optimise.
target_compile_options(tilefit_cuda PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:-Xcompiler=-O1>)
set_source_files_properties(check.cu review.cu PROPERTIES COMPILE_OPTIONS --fmad=false)
if(TILEFIT_TESTS)  # tests/ptx runs the very PTX that goes into the plugin
  file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/kept)
  set_property(SOURCE boxes.cu check.cu cubic_stages.cu general_stages.cu larger_stages.cu review.cu
                      shelf.cu
               APPEND PROPERTY COMPILE_OPTIONS --keep --keep-dir=${CMAKE_CURRENT_BINARY_DIR}/kept)
endif()
if(TILEFIT_WERROR)
  target_compile_options(tilefit_cuda PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:-Werror=all-warnings>)
endif()
if(TILEFIT_WERROR AND CUDAToolkit_VERSION VERSION_GREATER_EQUAL 13)  # 12 spills 16 bytes in double
  set_property(SOURCE algorithm1_noise_search.cu algorithm2_decoder.cu check.cu cubic_stages.cu
               APPEND PROPERTY COMPILE_OPTIONS -Xptxas=-warn-spills,-Werror)
endif()
