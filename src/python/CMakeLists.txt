# The Python package. pip starts here, and so does tools/wheel.sh, with TILEFIT_BUILD naming a build
# whose library is to be used. In the project's own build, the package appears in python/.
if(NOT TARGET tilefit)
  cmake_minimum_required(VERSION 3.25)
  project(tilefit_python LANGUAGES CXX)
  if(TILEFIT_BUILD)
    include(${TILEFIT_BUILD}/tilefit-build.cmake)
  else()
    add_subdirectory(../.. library EXCLUDE_FROM_ALL)
  endif()
endif()

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module GLOBAL)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_core NB_SUPPRESS_WARNINGS arguments.cc module.cc results.cc)
set_target_properties(_core PROPERTIES UNITY_BUILD ON INSTALL_RPATH "$ORIGIN/lib")
target_link_libraries(_core PRIVATE tilefit::tilefit)
target_compile_options(_core PRIVATE -Wall -Wextra $<$<BOOL:${TILEFIT_WERROR}>:-Werror>)

if(NOT SKBUILD)
  set(package ${PROJECT_BINARY_DIR}/python/tilefit)
  set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
  file(MAKE_DIRECTORY ${package})
  file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/tilefit tilefit/*.py*)
  foreach(name ${sources})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/tilefit/${name} ${package}/${name} SYMBOLIC)
  endforeach()
  if(TILEFIT_TESTS)
    add_subdirectory(${PROJECT_SOURCE_DIR}/tests/python tests)
  endif()
  return()
endif()

# A wheel has no links, so the library goes in under the name that is looked for.
install(TARGETS _core LIBRARY DESTINATION tilefit)
install(PROGRAMS $<TARGET_FILE:tilefit::tilefit> DESTINATION tilefit/lib
        RENAME $<TARGET_SONAME_FILE_NAME:tilefit::tilefit>)
if(TARGET tilefit_cuda)
  add_dependencies(_core tilefit_cuda)
  install(PROGRAMS $<TARGET_FILE:tilefit_cuda> DESTINATION tilefit/lib/tilefit)
elseif(TILEFIT_BUILD)
  install(PROGRAMS ${TILEFIT_BUILD}/lib/tilefit/cuda.so DESTINATION tilefit/lib/tilefit OPTIONAL)
endif()
