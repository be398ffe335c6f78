#!/usr/bin/env bash
# Installs the wheel in a new virtual environment away from the checkout, and uses it as a user would.
# With --git, also installs the last commit from its URL, which compiles the library again.
# shellcheck source=../../tools/common.sh
source "$(dirname "$0")/../../tools/common.sh"
tools/wheel.sh
checkout=$PWD
away=$(mktemp -d)
trap 'rm -rf "$away"' EXIT
cp tests/python/user.py "$away"
cd "$away"

use() {
  /usr/bin/python3 -m venv "$1"
  "$1/bin/pip" install --quiet "$2"
  "$checkout/tests/package/runpaths.sh" "$1"/lib/python*/site-packages/tilefit
  "$1/bin/python" user.py "$1"
}
/usr/bin/python3 -m zipfile --extract "$checkout"/build/wheel/*.whl unpacked
"$checkout/tests/package/runpaths.sh" unpacked
use wheel "$checkout"/build/wheel/*.whl
if [[ ${1:-} == --git ]]; then use git "git+file://$checkout"; fi
