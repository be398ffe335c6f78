#!/usr/bin/env bash
# Runs every formatter and linter, after tools/test.sh. Warnings are errors.
source "$(dirname "$0")/common.sh"
install_missing clang-format clang-tidy python3-venv shellcheck
if [[ ! -x build/linters/bin/mypy ]]; then
  /usr/bin/python3 -m venv build/linters
  build/linters/bin/pip install --quiet ruff==0.17.8 mypy==2.5.0 numpy==2.4.6
fi
files() { git ls-files --cached --others --exclude-standard "$@"; }

files '*.cc' '*.h' '*.cu' '*.inl' | xargs clang-format --dry-run --Werror
files '*.sh' .ci/run | xargs shellcheck --external-sources --source-path=SCRIPTDIR
build/linters/bin/ruff format --check .
build/linters/bin/ruff check .
build/linters/bin/mypy

# clang-tidy 14 cannot parse CUDA 13's headers, so it sees the kernels as the simulation builds them.
cmake -S . -B build/tidy -G Ninja --log-level=WARNING -DTILEFIT_TESTS=ON -DTILEFIT_CUDA=OFF \
  -DCMAKE_EXPORT_COMPILE_COMMANDS=ON
sed -n 's/^ *"file": "\([^"]*\)".*/\1/p' build/tidy/compile_commands.json |
  xargs -d '\n' -n 1 -P "$(nproc)" clang-tidy -p build/tidy --quiet 2>&1 |
  { grep -v ' generated\.$' || true; }
echo "The linters found nothing."
