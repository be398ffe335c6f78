#!/usr/bin/env bash
# Makes a .deb in build/package, with machine code for each usual GPU and PTX for later ones.
source "$(dirname "$0")/common.sh"
install_missing "${build_packages[@]}" file
build build/package -DCMAKE_CUDA_ARCHITECTURES="75-real;80-real;86-real;90-real;100-real;120" "$@"
[[ -e build/package/lib/tilefit/cuda.so ]] || echo "There is no CUDA toolkit: the package is for the CPU only." >&2
cpack --config build/package/CPackConfig.cmake -B build/package
