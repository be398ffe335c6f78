#!/usr/bin/env bash
# Builds and tests the last commit in a new conda-forge environment, with no library of the system's.
# Then makes the portable wheel there, and uses it. This takes about half an hour.
# shellcheck source=../../tools/common.sh
source "$(dirname "$0")/../../tools/common.sh"
away=$(mktemp -d)
trap 'rm -rf "$away"' EXIT
git clone --quiet . "$away/tilefit"
cd "$away/tilefit"

TILEFIT_CONDA=1 tools/test.sh
[[ -e build/lib/tilefit/cuda.so ]] || { echo "The CUDA plugin was not built" >&2 && exit 1; }
build/env/bin/nvcc --version | grep 'release 12.4'
grep "^CMAKE_CUDA_COMPILER:.*=$PWD/build/env/" build/CMakeCache.txt
if grep -E '[ =]-?[IL]?(/usr(/local)?)?/(include|lib|lib64|cuda)[/ ]' build/build.ninja; then
  echo "These lines use the system's libraries" >&2 && exit 1
fi
tests/python/install.sh --portable
