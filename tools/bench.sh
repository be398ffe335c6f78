#!/usr/bin/env bash
# Installs what is missing, builds, and runs one set of benchmarks; see docs/performance.md.
source "$(dirname "$0")/common.sh"
if [[ ! ${1:-} =~ ^(suites|fields|filters|records|peers|large|files|many|binding|plots|gpu|counts)$ ]]; then
  echo "usage: tools/bench.sh suites [GOOGLE BENCHMARK OPTION]... | fields | filters | records | peers | large | files | many | binding | plots | gpu | counts" >&2
  exit 2
fi
install_missing "${build_packages[@]}" "${test_packages[@]}" "${peer_packages[@]}"
install_packaging
build build -DTILEFIT_TESTS=ON "${bindings[@]}"
if [[ $1 == counts ]]; then
  cmake --build build --target tilefit_host_share
  tools/kernel_resources.py
  "$python" -B tests/ptx/replay.py build
  exec build/bench/tilefit_host_share "${@:2}"
fi
if [[ $1 == records ]]; then # Debian has none of these peers
  [[ -d build/peers ]] || "$python" -m venv build/peers
  build/peers/bin/pip install --quiet saqc==2.9.1 pvanalytics==0.2.2 ioos_qc==3.0.0 titanlib==0.4.0
  exec build/peers/bin/python bench/records.py
fi
[[ $1 == gpu ]] || cmake --build build --parallel "$(nproc)" --target tilefit_benchmarks tilefit_native_peers
case $1 in
  suites) build/bench/tilefit_benchmarks "${@:2}" ;;
  *) PYTHONPATH=build/python OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 "$python" "bench/$1.py" "${@:2}" ;;
esac
