#!/usr/bin/env bash
# Makes a wheel in build/wheel/ that carries its own libraries. It uses the library in build/, which
# is built first if need be.
source "$(dirname "$0")/common.sh"
install_missing "${core_packages[@]}" "${python_packages[@]}"
install_packaging
[[ -e build/CMakeCache.txt ]] || install_missing "${build_packages[@]}"
build build
rm -rf build/wheel
export PATH=$PWD/build/packaging/bin:$PATH
pip wheel --quiet --no-deps --no-build-isolation --wheel-dir build/wheel/bare \
  --config-settings=cmake.define.TILEFIT_BUILD="$PWD/build" .
# The driver's library is loaded only with the plugin, on a machine that has a device.
auditwheel repair --exclude 'libcu*' --exclude 'libnv*' --wheel-dir build/wheel build/wheel/bare/*.whl 2>build/wheel.log ||
  { cat build/wheel.log >&2 && exit 1; }
rm -r build/wheel/bare
ls build/wheel/*.whl
