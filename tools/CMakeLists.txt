find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)

add_executable(tilefit_program)
tilefit_add_unit(tilefit_program program
  bench.cc commands.cc main.cc many.cc mpi_cluster.cc print.cc progress.cc synthetic.cc)
tilefit_configure(tilefit_program)
file(RELATIVE_PATH to_libraries ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(tilefit_program PROPERTIES
  OUTPUT_NAME tilefit
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
  INSTALL_RPATH "$ORIGIN/${to_libraries}")
target_link_libraries(tilefit_program PRIVATE tilefit_io CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})
# CLI11 and the JSON library are slow to optimise, and none of the work happens here.
target_compile_options(tilefit_program PRIVATE -Og)

if(TILEFIT_MPI)
  find_package(MPI COMPONENTS C)
endif()
set(TILEFIT_HAS_MPI ${MPI_C_FOUND} PARENT_SCOPE)
if(MPI_C_FOUND)
  tilefit_add_plugin(mpi)
  target_sources(tilefit_mpi PRIVATE mpi_plugin.cc)
  target_link_libraries(tilefit_mpi PRIVATE tilefit MPI::MPI_C)
  target_compile_definitions(tilefit_mpi PRIVATE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
  add_dependencies(tilefit_program tilefit_mpi)
endif()
