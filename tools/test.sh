#!/usr/bin/env bash
# Installs what is missing, builds, runs the demo, and runs the tests. Arguments go to CMake.
source "$(dirname "$0")/common.sh"
install_missing "${build_packages[@]}" "${test_packages[@]}"
install_packaging
tools/demo.sh -DTILEFIT_TESTS=ON "${bindings[@]}" "$@"
ctest --test-dir build --parallel "$(nproc)" --output-on-failure
