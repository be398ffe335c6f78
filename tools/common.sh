# shellcheck shell=bash disable=SC2034
# What the scripts in this folder share: Debian 12's packages, and the build.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

build_packages=(g++ cmake ninja-build pkg-config libcairo2-dev libcfitsio-dev libcli11-dev
  libeigen3-dev libfast-float-dev libfmt-dev libgdal-dev libhwy-dev libnanoflann-dev libnetcdf-dev libopenmpi-dev
  libtbb-dev libxxhash-dev libzstd-dev nlohmann-json3-dev fonts-dejavu-core)
test_packages=(coinor-libclp-dev libbenchmark-dev libboost-context-dev libgmock-dev libgtest-dev
  librapidcheck-dev openmpi-bin proj-data python3-astropy python3-gdal python3-netcdf4
  python3-numpy python3-pandas python3-pil python3-pytest python3-scipy python3-xarray python3-zarr)
peer_packages=(python3-astroscrappy python3-matplotlib python3-opencv python3-sklearn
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

# build FOLDER [CMAKE OPTION]...
build() {
  local generator=(-G Ninja)
  [[ -e $1/CMakeCache.txt ]] && generator=()
  cmake -S . -B "$1" "${generator[@]}" --log-level=WARNING "${@:2}"
  cmake --build "$1" --parallel "$(nproc)"
}
