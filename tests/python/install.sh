#!/usr/bin/env bash
# Installs the wheel in a new virtual environment away from the checkout, and uses it as a user would.
# With --git, also installs the last commit from its URL, which compiles the library again.
# With --portable, it is the wheel for glibc 2.28.
# shellcheck source=../../tools/common.sh
source "$(dirname "$0")/../../tools/common.sh"
if [[ ${1:-} == --portable ]]; then
  tools/wheel.sh --portable 3.10
  python=$PWD/build/portable/python-3.10/bin/python
  build/packaging-conda/bin/auditwheel show build/wheel/*-manylinux_2_28_x86_64.whl | tr '\n' ' ' | grep -oE 'platform tag: +"manylinux_2_(1.|2[0-8])_\w+"'
else
  tools/wheel.sh
fi
checkout=$PWD
away=$(mktemp -d)
trap 'rm -rf "$away"' EXIT
cp tests/python/user.py "$away"
cd "$away"

use() {
  "$python" -m venv "$1"
  "$1/bin/pip" install --quiet "$2"
  "$checkout/tests/package/runpaths.sh" "$1"/lib/python*/site-packages/tilefit
  "$1/bin/python" user.py "$1"
}
"$python" -m zipfile --extract "$checkout"/build/wheel/*.whl unpacked
"$checkout/tests/package/runpaths.sh" unpacked
use wheel "$checkout"/build/wheel/*.whl
if [[ ${1:-} == --git ]]; then use git "git+file://$checkout"; fi
