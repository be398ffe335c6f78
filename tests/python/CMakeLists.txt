nanobind_add_module(simulated NB_SUPPRESS_WARNINGS simulated.cc)
tilefit_configure_internal(simulated)
set_target_properties(simulated PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/python)
target_link_libraries(simulated PRIVATE tilefit tilefit_cuda_sim)

foreach(topic arrays batches calls guesses labelled manual sensors)
  add_test(NAME python.${topic} COMMAND Python::Interpreter -B -m pytest -q ${CMAKE_CURRENT_SOURCE_DIR}/test_${topic}.py)
  set_tests_properties(python.${topic} PROPERTIES LABELS python
    ENVIRONMENT "PYTHONPATH=${PROJECT_BINARY_DIR}/python:${TILEFIT_TEST_PACKAGES};TILEFIT=${PROJECT_BINARY_DIR}/tilefit;MPLBACKEND=agg")
endforeach()
