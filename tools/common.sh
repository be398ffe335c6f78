# shellcheck shell=bash disable=SC2034
# What the scripts in this folder share: getting packages from Debian or conda-forge, and the build.
set -euo pipefail
command_line=("$(realpath "$0")" "$@")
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

# Whether an environment like that of environment.yml is active.
in_conda() { [[ -n ${CONDA_PREFIX:-} ]] && compgen -G "$CONDA_PREFIX/conda-meta/libhwy-*" >/dev/null && [[ ${CXX:-} == *conda* ]]; }

python=/usr/bin/python3
packaging=$PWD/build/packaging
own_options=()
if in_conda; then
  python=$CONDA_PREFIX/bin/python
  packaging=$PWD/build/packaging-conda
  # The system's libraries were built for another C++ runtime, and must not be mixed in.
  own_options=(-DCMAKE_PREFIX_PATH="$CONDA_PREFIX" "-DCMAKE_IGNORE_PREFIX_PATH=/;/usr;/usr/local"
    -DCMAKE_FIND_USE_CMAKE_SYSTEM_PATH=OFF)
  export PKG_CONFIG_LIBDIR=$CONDA_PREFIX/lib/pkgconfig:$CONDA_PREFIX/share/pkgconfig
fi

# Sets `conda` to a program that makes environments.
find_conda() {
  for conda in "${MAMBA_EXE:-micromamba}" mamba "${CONDA_EXE:-conda}"; do
    if command -v "$conda" >/dev/null; then return; fi
  done
  echo "Install micromamba, mamba or conda, which needs no root (https://conda-forge.org/download), and run this again." >&2
  exit 1
}

# Makes build/env from environment.yml, and starts the script again in it.
enter_conda() {
  if in_conda; then return; fi
  [[ -z ${TILEFIT_ENTERED:-} ]] || { echo "build/env is not whole: delete it, and run this again." >&2 && exit 1; }
  find_conda
  local streams=()
  [[ $("$conda" run --help) != *--no-capture-output* ]] || streams=(--no-capture-output)
  if ! cmp -s environment.yml build/env/environment.yml; then
    echo "Making build/env from conda-forge"
    rm -rf build/env
    "$conda" env create --quiet --yes --prefix "$PWD/build/env" --file environment.yml
    cp environment.yml build/env/
  fi
  TILEFIT_ENTERED=1 exec "$conda" run "${streams[@]}" --prefix "$PWD/build/env" "${command_line[@]}"
}

install_with_apt() {
  local missing=() package as_root=()
  command -v apt-get >/dev/null || return
  for package in "$@"; do
    [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || as_root=(sudo)
  ((EUID == 0)) || sudo -n true 2>/dev/null || { id -nG | grep -qwE 'sudo|wheel|admin' && sudo -v; } || return
  echo "Installing ${missing[*]}"
  "${as_root[@]}" apt-get update -qq &&
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Takes Debian's names. Where apt-get cannot give them, or with TILEFIT_CONDA=1, conda-forge serves.
# A build that has begun in build/env goes on there.
install_missing() {
  if in_conda; then return; fi
  if [[ -n ${TILEFIT_CONDA:-} ]] || grep -qs "=$PWD/build/env/" build/CMakeCache.txt || ! install_with_apt "$@"; then enter_conda; fi
}

# Installs what builds the Python package into the folder `packaging`, and sets `bindings` to CMake's options.
install_packaging() {
  local venv=$packaging
  if [[ ! -x $venv/bin/auditwheel ]]; then
    "$python" -m venv "$venv"
    "$venv/bin/pip" install --quiet nanobind==3.1.0 scikit-build-core==1.2.1 patchelf==0.19.3.0 auditwheel==6.8.2
  fi
  # Debian has no Polars.
  [[ -d $venv/for-tests/polars ]] || "$venv/bin/pip" install --quiet --target "$venv/for-tests" polars==1.35.2
  bindings=(-DTILEFIT_TEST_PACKAGES="$venv/for-tests" -DTILEFIT_BINDINGS=ON -DPython_EXECUTABLE="$python"
    -Dnanobind_DIR="$("$venv/bin/python" -m nanobind --cmake_dir)")
}

# build FOLDER [CMAKE OPTION]...
build() {
  local generator=(-G Ninja)
  [[ -e $1/CMakeCache.txt ]] && generator=()
  cmake -S . -B "$1" "${generator[@]}" --log-level=WARNING "${own_options[@]}" "${@:2}"
  cmake --build "$1" --parallel "$(nproc)"
}
