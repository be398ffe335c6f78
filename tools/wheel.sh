#!/usr/bin/env bash
# Makes a wheel in build/wheel/ that carries its own libraries.
#
#   wheel.sh                          for this system's glibc and Python, from the library in build/
#   wheel.sh --portable [VERSION]...  for glibc 2.28 and these versions of Python, from conda-forge's
source "$(dirname "$0")/common.sh"
library=$PWD/build
options=()
policy=()
if [[ ${1:-} == --portable ]]; then
  if (($# == 1)); then
    set -- "$1" "$(python3 -c 'import sys; print("%d.%d" % max(sys.version_info[:2], (3, 10)))' || echo 3.10)"
    command_line+=("$2")
  fi
  enter_conda
  find_conda
  install_packaging
  library=$PWD/build/portable
  build "$library" -DTILEFIT_PORTABLE=ON -DTILEFIT_IO=OFF -DCMAKE_CUDA_ARCHITECTURES="${CUDAARCHS:-75-virtual}"
  [[ ! -e $library/lib/tilefit/cuda.so ]] || "$packaging/bin/patchelf" --remove-rpath "$library/lib/tilefit/cuda.so"
  options=(--config-settings=cmake.define.TILEFIT_PORTABLE=ON)
  policy=(--plat manylinux_2_28_x86_64 --only-plat)
  pythons=()
  for version in "${@:2}"; do
    pythons+=("$library/python-$version/bin/python")
    [[ -x ${pythons[-1]} ]] ||
      "$conda" create --quiet --yes --prefix "$library/python-$version" --override-channels -c conda-forge "python=$version" pip
  done
else
  install_missing "${core_packages[@]}" "${python_packages[@]}"
  install_packaging
  [[ -e build/CMakeCache.txt ]] || install_missing "${build_packages[@]}"
  build build
  options=(--no-build-isolation)
  pythons=("$packaging/bin/python")
fi
rm -rf build/wheel
export PATH=$packaging/bin:$PATH
for each in "${pythons[@]}"; do
  "$each" -m pip wheel --quiet --no-deps --wheel-dir build/wheel/bare "${options[@]}" \
    --config-settings=cmake.define.TILEFIT_BUILD="$library" .
done
auditwheel repair "${policy[@]}" --wheel-dir build/wheel build/wheel/bare/*.whl 2>build/wheel.log ||
  { cat build/wheel.log >&2 && exit 1; }
rm -r build/wheel/bare
ls build/wheel/*.whl
