#!/usr/bin/env bash
# Makes the .deb from build/, unpacks it elsewhere, and uses it as a user would.
# With --fetch, also builds the last commit through FetchContent, which takes a few minutes.
# shellcheck source=../../tools/common.sh
source "$(dirname "$0")/../../tools/common.sh"
install_missing file git
checkout=$PWD
away=$(mktemp -d)
trap 'rm -rf "$away"' EXIT
cp -r tests/package "$away/user"
cd "$away"

cpack --config "$checkout/build/CPackConfig.cmake" -B package >/dev/null
dpkg-deb --extract package/tilefit_*.deb root
for part in bin/tilefit include/tilefit/tilefit.h lib/libtilefit.so lib/libtilefit_io.so \
  lib/tilefit/{fits,gdal,netcdf,picture}.so lib/cmake/tilefit/tilefit-config.cmake share/doc/tilefit/README.md; do
  [[ -e root/usr/$part ]] || { echo "The .deb lacks /usr/$part" >&2 && exit 1; }
done
if grep -rl "$checkout" root; then echo "These files name the checkout" >&2 && exit 1; fi
"$checkout/tests/package/runpaths.sh" root
dpkg-deb --field package/tilefit_*.deb Depends | tr -d , | xargs dpkg-query -W >/dev/null
root/usr/bin/tilefit demo
thermal=("${TILEFIT_REFERENCE:-absent}/data/thermal-camera.npy")
if [[ -e ${thermal[0]} ]]; then
  root/usr/bin/tilefit fit "${thermal[0]}" --cleaned thermal.npy --json | grep -E '"faulty": ([6-9]|1[01]),'
else
  thermal=()
fi

use() {
  cmake -S user -B "$1" -G Ninja --log-level=WARNING "$2"
  cmake --build "$1" --parallel "$(nproc)" >/dev/null
  "$1/user" "${thermal[@]}"
}
use found -DCMAKE_PREFIX_PATH="$away/root/usr"
if [[ ${1:-} == --fetch ]]; then use fetched -DTILEFIT_URL="file://$checkout"; fi
