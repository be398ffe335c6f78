# shellcheck shell=bash disable=SC2034
# What the scripts in this folder share: Debian 12's packages, and the build.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

core_packages=(g++ cmake ninja-build libeigen3-dev libfmt-dev libhwy-dev libtbb-dev
  libxxhash-dev libzstd-dev)
build_packages=("${core_packages[@]}" pkg-config libcairo2-dev libcfitsio-dev libcli11-dev
  libfast-float-dev libgdal-dev libnetcdf-dev libopenmpi-dev nlohmann-json3-dev fonts-dejavu-core
  zlib1g-dev)
python_packages=(python3-dev python3-venv)
test_packages=("${python_packages[@]}" coinor-libclp-dev libbenchmark-dev libboost-context-dev
  libgmock-dev libgtest-dev librapidcheck-dev openmpi-bin proj-data python3-astropy python3-dask
  python3-gdal python3-matplotlib python3-netcdf4 python3-numpy python3-pandas python3-pil
  python3-pytest python3-scipy python3-xarray python3-zarr)
peer_packages=(python3-astroscrappy python3-opencv python3-sklearn
  python3-statsmodels r-cran-robustbase time)

install_missing() {
  local missing=() package as_root=()
  if ! command -v apt-get >/dev/null; then
    echo "There is no apt-get here, so these or their equals must be installed already: $*" >&2
    return
  fi
  for package in "$@"; do
    [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || as_root=(sudo)
  echo "Installing ${missing[*]}"
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Installs what builds the Python package into build/packaging, and sets `bindings` to CMake's options.
install_packaging() {
  local venv=$PWD/build/packaging
  if [[ ! -x $venv/bin/auditwheel ]]; then
    /usr/bin/python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet nanobind==3.1.0 scikit-build-core==1.2.1 patchelf==0.19.3.0 auditwheel==6.8.2
  fi
  # Debian has no Polars.
  [[ -d $venv/for-tests/polars ]] || "$venv/bin/pip" install --quiet --target "$venv/for-tests" polars==1.35.2
  bindings=(-DTILEFIT_BINDINGS=ON -DPython_EXECUTABLE=/usr/bin/python3
    -Dnanobind_DIR="$("$venv/bin/python" -m nanobind --cmake_dir)")
}

# build FOLDER [CMAKE OPTION]...
build() {
  local generator=(-G Ninja)
  [[ -e $1/CMakeCache.txt ]] && generator=()
  cmake -S . -B "$1" "${generator[@]}" --log-level=WARNING "${@:2}"
  cmake --build "$1" --parallel "$(nproc)"
}
