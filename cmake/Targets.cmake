# Settings that all of tilefit's own targets share.

set(TILEFIT_LIBRARY_DIR ${PROJECT_BINARY_DIR}/lib)
# Source stays compatible, but a struct that gains a field needs its users to be compiled again.
set(TILEFIT_SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})

# Makes the target tilefit_NAME from libNAME and NAME.h, since not every system has a CMake file for them.
function(tilefit_find_plain name)
  find_library(TILEFIT_${name}_LIBRARY ${name} REQUIRED)
  find_path(TILEFIT_${name}_HEADERS ${name}.h REQUIRED)
  add_library(tilefit_${name} UNKNOWN IMPORTED)
  set_target_properties(tilefit_${name} PROPERTIES
    IMPORTED_LOCATION ${TILEFIT_${name}_LIBRARY} INTERFACE_INCLUDE_DIRECTORIES ${TILEFIT_${name}_HEADERS})
endfunction()

function(tilefit_configure target)
  target_compile_features(${target} PUBLIC cxx_std_20)
  set_target_properties(${target} PROPERTIES
    CXX_EXTENSIONS OFF
    POSITION_INDEPENDENT_CODE ON
    LIBRARY_OUTPUT_DIRECTORY ${TILEFIT_LIBRARY_DIR})
  target_include_directories(${target} PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  # Without contraction, a patch has the same value wherever it is evaluated.
  set(flags -Wall -Wextra -Wno-psabi -Wno-missing-field-initializers -ffp-contract=off -fno-math-errno -fno-semantic-interposition
            -ffile-prefix-map=${PROJECT_SOURCE_DIR}=.)
  if(CMAKE_CXX_COMPILER_ID MATCHES Clang)  # the kernels use & on what may be masks or bools
    list(APPEND flags -Wno-bitwise-instead-of-logical)
  endif()
  if(TILEFIT_WERROR)
    list(APPEND flags -Werror)
  endif()
  if(TILEFIT_SANITIZE)
    list(APPEND flags -fsanitize=${TILEFIT_SANITIZE} -fno-sanitize-recover=all)
    target_link_options(${target} PRIVATE -fsanitize=${TILEFIT_SANITIZE})
  endif()
  target_compile_options(${target} PRIVATE "$<$<COMPILE_LANGUAGE:CXX>:${flags}>")
endfunction()

# For targets that also include headers of src/ and kernels/.
function(tilefit_configure_internal target)
  tilefit_configure(${target})
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
  if(TILEFIT_PORTABLE)
    target_link_libraries(${target} PRIVATE fmt::fmt-header-only)
    target_link_options(${target} PRIVATE -static-libstdc++)
  else()
    target_link_libraries(${target} PRIVATE fmt::fmt)
  endif()
  if(NOT CMAKE_BUILD_TYPE AND NOT TILEFIT_SANITIZE)
    # A project that embeds tilefit without a build type still wants it to be fast.
    target_compile_options(${target} PRIVATE $<$<COMPILE_LANGUAGE:CXX>:-O2>)
    target_compile_definitions(${target} PRIVATE NDEBUG)
  endif()
endfunction()

# For host code. -O3 would take nearly twice as long to compile, and only its vectoriser pays here.
# That leaves a loop with a choice alone unless it may assume that no comparison traps.
function(tilefit_optimise_lightly target)
  if(NOT TILEFIT_SANITIZE)
    target_compile_options(${target} PRIVATE
      "$<$<CONFIG:Release>:-O2;-ftree-vectorize;-fno-trapping-math>")
  endif()
endfunction()

# Adds sources that are compiled as one file. Most of a small file's time goes into the standard
# library's headers and templates, which a unit pays for once. Names that are private to a file must
# therefore differ within its unit.
function(tilefit_add_unit target unit)
  target_sources(${target} PRIVATE ${ARGN})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${TILEFIT_UNITS} UNITY_BUILD_MODE GROUP)
  set_source_files_properties(${ARGN} PROPERTIES UNITY_GROUP ${unit})
endfunction()

# A module that src/base/plugin.cc loads on first use.
function(tilefit_add_plugin name)
  add_library(tilefit_${name} MODULE)
  tilefit_configure_internal(tilefit_${name})
  tilefit_limit_exports(tilefit_${name})
  set_target_properties(tilefit_${name} PROPERTIES
    PREFIX "" OUTPUT_NAME ${name}
    LIBRARY_OUTPUT_DIRECTORY ${TILEFIT_LIBRARY_DIR}/tilefit
    INSTALL_RPATH "$ORIGIN/..")
  install(TARGETS tilefit_${name} LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/tilefit)
endfunction()

function(tilefit_limit_exports target)
  target_link_options(${target} PRIVATE LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map)
endfunction()
