#!/usr/bin/env bash
# Installs what is missing, builds build/tilefit, and runs the demo. Arguments go to CMake.
source "$(dirname "$0")/common.sh"
install_missing "${build_packages[@]}"
build build "$@"
build/tilefit demo -o build/demo
